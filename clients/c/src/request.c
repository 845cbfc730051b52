/* Building a request. Running out of memory is noted on the way, and reported when it is sent. */
#include "link.h"

#include <errno.h>
#include <limits.h>
#include <unistd.h>

enum { HEAD_ROOM = 64 }; /* for all that precedes the parameters, whose count is known last */

static int append(void *data, const char *bytes, size_t size)
{
    wfdbd *link = data;
    if (size && msgpack_sbuffer_write(&link->request.bytes, bytes, size) < 0)
        link->request.no_memory = true;
    return 0;
}

void wd_begin(wfdbd *link, const char *method)
{
    link->request.method = method;
    link->request.count = 0;
    link->request.no_memory = false;
    msgpack_sbuffer_clear(&link->request.bytes);
    msgpack_packer_init(&link->request.packer, link, append);
    append(link, (char[HEAD_ROOM]){0}, HEAD_ROOM);
}

wfdbd *wd_begin_on(const wfdbd_session *session, const char *method)
{
    wd_begin(session->link, method);
    wd_put_int(session->link, "session", session->id);
    return session->link;
}

/* The daemon takes other bytes for a file's name, and refuses them by name for any other text. */
void wd_pack_text(msgpack_packer *packer, const char *text)
{
    if (wd_is_utf8(text))
        msgpack_pack_str_with_body(packer, text, strlen(text));
    else
        msgpack_pack_bin_with_body(packer, text, strlen(text));
}

msgpack_packer *wd_put_several(wfdbd *link, size_t count)
{
    link->request.count += count;
    return &link->request.packer;
}

msgpack_packer *wd_put(wfdbd *link, const char *key)
{
    msgpack_packer *packer = wd_put_several(link, 1);
    wd_pack_text(packer, key);
    return packer;
}

void wd_put_int(wfdbd *link, const char *key, int64_t value)
{
    msgpack_pack_int64(wd_put(link, key), value);
}

void wd_put_count(wfdbd *link, const char *key, size_t value)
{
    wd_put_int(link, key, (uint64_t)value > INT64_MAX ? INT64_MAX : (int64_t)value);
}

void wd_put_real(wfdbd *link, const char *key, double value)
{
    msgpack_pack_double(wd_put(link, key), value);
}

void wd_put_text(wfdbd *link, const char *key, const char *value)
{
    if (value)
        wd_pack_text(wd_put(link, key), value);
}

void wd_put_nonzero(wfdbd *link, const char *key, int64_t value)
{
    if (value)
        wd_put_int(link, key, value);
}

void wd_put_flag(wfdbd *link, const char *key, bool value)
{
    if (value)
        msgpack_pack_true(wd_put(link, key));
}

static void put_list(wfdbd *link, const char *key, const char *const *texts, size_t count)
{
    msgpack_packer *packer = wd_put(link, key);
    msgpack_pack_array(packer, count);
    for (size_t i = 0; i < count; i++)
        wd_pack_text(packer, texts[i] ? texts[i] : "");
}

void wd_put_texts(wfdbd *link, const char *key, const char *const *texts, size_t count)
{
    if (count)
        put_list(link, key, texts, count);
}

void wd_put_listed(wfdbd *link, const char *key, const char *const *texts)
{
    if (!texts)
        return;
    size_t count = 0;
    while (texts[count])
        count++;
    put_list(link, key, texts, count);
}

void wd_pack_optional_text(msgpack_packer *packer, const char *key, const char *value)
{
    wd_pack_text(packer, key);
    if (value)
        wd_pack_text(packer, value);
    else
        msgpack_pack_nil(packer);
}

void wd_pack_optional_real(msgpack_packer *packer, const char *key, double value)
{
    wd_pack_text(packer, key);
    if (value)
        msgpack_pack_double(packer, value);
    else
        msgpack_pack_nil(packer);
}

void wd_pack_optional_reals(msgpack_packer *packer, const char *key, const double *values, size_t count)
{
    wd_pack_text(packer, key);
    if (!count) {
        msgpack_pack_nil(packer);
        return;
    }
    msgpack_pack_array(packer, count);
    for (size_t i = 0; i < count; i++)
        msgpack_pack_double(packer, values[i]);
}

void wd_pack_optional_int(msgpack_packer *packer, const char *key, int value, bool is_given)
{
    wd_pack_text(packer, key);
    if (is_given)
        msgpack_pack_int(packer, value);
    else
        msgpack_pack_nil(packer);
}

/* Makes it absolute, since the daemon has a working directory of its own. */
int wd_pack_path(wfdbd *link, const char *path)
{
    msgpack_packer *packer = &link->request.packer;
    if (*path == '/') {
        wd_pack_text(packer, path);
        return 0;
    }
    char here[PATH_MAX];
    if (!getcwd(here, sizeof here))
        return wd_set_error(&link->error, "not_found", "cannot find the working directory: %s", strerror(errno));
    const char *below = strcmp(path, ".") == 0 ? "" : path;
    const char *slash = *below && strcmp(here, "/") != 0 ? "/" : "";
    size_t size = strlen(here) + strlen(slash) + strlen(below);
    if (wd_is_utf8(here) && wd_is_utf8(below))
        msgpack_pack_str(packer, size);
    else
        msgpack_pack_bin(packer, size);
    append(link, here, strlen(here));
    append(link, slash, strlen(slash));
    append(link, below, strlen(below));
    return 0;
}

int wd_put_path(wfdbd *link, const char *key, const char *path)
{
    if (!path)
        return 0;
    wd_put(link, key);
    return wd_pack_path(link, path);
}

int wd_send(wfdbd *link, bool wants_reply)
{
    msgpack_packer *packer = &link->request.packer;
    msgpack_sbuffer *bytes = &link->request.bytes;
    size_t end = bytes->size;
    if (link->request.no_memory)
        return wd_no_memory(link);
    msgpack_sbuffer_clear(bytes); /* to pack the head into its room */
    if (wants_reply) {
        msgpack_pack_array(packer, 4);
        msgpack_pack_int(packer, WD_REQUEST);
        msgpack_pack_uint32(packer, ++link->request.id);
    } else {
        msgpack_pack_array(packer, 3);
        msgpack_pack_int(packer, WD_NOTIFICATION);
    }
    wd_pack_text(packer, link->request.method);
    msgpack_pack_array(packer, 1);
    msgpack_pack_map(packer, link->request.count);
    size_t start = HEAD_ROOM - bytes->size;
    memmove(bytes->data + start, bytes->data, bytes->size);
    return wd_write(link, bytes->data + start, end - start);
}
