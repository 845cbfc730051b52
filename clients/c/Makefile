# make [BUILD=DIR] [CPPFLAGS=-DWFDBD_FALLBACKS]; make install [PREFIX=DIR] [DESTDIR=DIR]
PREFIX ?= /usr/local
BUILD ?= build
CFLAGS ?= -O3
PKG_CONFIG ?= pkg-config

VERSION := $(shell sed -n 's/^\#define WFDBD_VERSION "\(.*\)"/\1/p' include/wfdbd.h)
SYSTEM ?= $(shell uname -s)
ifeq ($(SYSTEM),Darwin)
LINKNAME := libwfdbd.dylib
SONAME := libwfdbd.0.dylib
SHARED := -dynamiclib -Wl,-install_name,@rpath/$(SONAME)
else
LINKNAME := libwfdbd.so
SONAME := libwfdbd.so.0
# -Bsymbolic: a program's own `sample` or `getinfo` must not replace ours inside the library. macOS does so unasked.
SHARED := -shared -Wl,-soname,$(SONAME) -Wl,-Bsymbolic
endif
# The package was renamed in its version 6.
MSGPACK := $(shell $(PKG_CONFIG) --exists msgpack-c && echo msgpack-c || echo msgpack)
LIBS := $(shell $(PKG_CONFIG) --libs $(MSGPACK)) -lm
# _XOPEN_SOURCE hides all but POSIX. Only src/system.c looks beyond it.
FLAGS := -std=c11 -D_XOPEN_SOURCE=700 -Wall -Wextra -Wpedantic -fPIC -fvisibility=hidden -Iinclude -iquote src \
	$(shell $(PKG_CONFIG) --cflags $(MSGPACK))
OBJECTS := $(patsubst src/%.c,$(BUILD)/%.o,$(wildcard src/*.c src/wfdb/*.c))

prefix := $(abspath $(PREFIX))
lib := $(DESTDIR)$(prefix)/lib
# A directory of our own, so that a real WFDB in the same prefix keeps its wfdb/ headers.
headers := $(DESTDIR)$(prefix)/include/wfdbd

.PHONY: all install clean msgpack
all: $(BUILD)/$(SONAME) $(BUILD)/libwfdbd.a

msgpack:
	@$(PKG_CONFIG) --exists $(MSGPACK) || \
		{ echo "pkg-config cannot find msgpack; on Debian: apt install pkg-config libmsgpack-dev" >&2; exit 1; }

$(BUILD)/%.o: src/%.c Makefile | msgpack
	@mkdir -p $(@D)
	$(CC) $(FLAGS) $(CPPFLAGS) $(CFLAGS) -MMD -c $< -o $@

$(BUILD)/$(SONAME): $(OBJECTS)
	$(CC) $(CFLAGS) $(LDFLAGS) $(SHARED) $^ $(LIBS) -o $@

$(BUILD)/libwfdbd.a: $(OBJECTS)
	rm -f $@
	$(AR) rcs $@ $^

install: all
	install -d $(headers)/wfdb $(lib)/pkgconfig
	install -m 644 include/wfdbd.h $(headers)
	install -m 644 include/wfdb/*.h $(headers)/wfdb
	install -m 644 $(BUILD)/$(SONAME) $(BUILD)/libwfdbd.a $(lib)
	ln -sf $(SONAME) $(lib)/$(LINKNAME)
	sed -e 's|@PREFIX@|$(prefix)|' -e 's|@VERSION@|$(VERSION)|' -e 's|@LIBS@|$(LIBS)|' \
		wfdbd.pc.in > $(lib)/pkgconfig/wfdbd.pc

clean:
	rm -f $(OBJECTS) $(OBJECTS:.o=.d) $(BUILD)/$(SONAME) $(BUILD)/libwfdbd.a

-include $(OBJECTS:.o=.d)
