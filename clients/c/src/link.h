/* What the files of the handle API share. A file calls only those that are listed before it here.
 * Internal names begin with wd_, to be safe in a static link. */
#ifndef WD_LINK_H
#define WD_LINK_H

#include <msgpack.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>
#include <wfdbd.h>

#if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "arrays are copied to and from the wire as they are, which needs a little-endian machine"
#endif

#define WD_PRINTF(at) __attribute__((format(printf, at, at + 1)))

enum { WD_REQUEST = 0, WD_RESPONSE = 1, WD_NOTIFICATION = 2 }; /* the kinds of message */

enum { WD_PART_BYTES = 4 << 20 }; /* of a request that goes in parts: well within the daemon's usual limit */
enum { WD_LONGEST_METHOD = 32 };
enum { WD_UNCALIBRATED_GAIN = 200 };

static inline size_t wd_least(size_t a, size_t b)
{
    return a < b ? a : b;
}

typedef enum { WD_I2, WD_I4, WD_I8, WD_I1, WD_U1, WD_F4, WD_F8 } wd_dtype;

typedef const msgpack_object *wd_value;

typedef struct {
    const double *values;
    size_t count;
} wd_reals;

/* A message from the daemon. `zone` holds its values, and whatever is decoded from them. */
typedef struct {
    msgpack_zone *zone;
    msgpack_object body;
    const char *bad_key; /* the first that was missing or of the wrong type */
    bool no_memory;
} wd_reply;

struct wfdbd {
    int socket; /* -1 once it is lost */
    wfdbd_error error, loss;
    wfdbd_warning_handler *on_warning;
    void *warning_context;
    msgpack_unpacker incoming;
    struct {
        const char *method;
        uint32_t id, count;
        msgpack_sbuffer bytes;
        msgpack_packer packer;
        bool no_memory;
    } request;
    LIST_HEAD(, wfdbd_session) sessions;
    LIST_HEAD(, wfdbd_stream) streams;
    LIST_HEAD(, wfdbd_annotator) annotators;
    LIST_HEAD(, wfdbd_writer) writers;
};

struct wfdbd_session {
    LIST_ENTRY(wfdbd_session) entry;
    wfdbd *link;
    int64_t id;
    wfdbd_info info;
    wfdbd_settings settings;
    wfdbd_dtype dtype;
    wd_reply opening;
};

typedef struct wd_queued {
    STAILQ_ENTRY(wd_queued) entry;
    wd_reply message;
    bool is_end;
} wd_queued;

struct wfdbd_stream {
    LIST_ENTRY(wfdbd_stream) entry;
    const wfdbd_session *session;
    int64_t id;
    wfdbd_stream_info info;
    wd_reply opening;
    wd_reals frequencies; /* of a native one's signals */
    wd_dtype held;        /* by its blocks */
    bool is_native;
    bool is_running; /* in the daemon, as far as we have heard */
    bool is_drained;
    wfdbd_error failure;
    STAILQ_HEAD(, wd_queued) queue;
};

struct wfdbd_annotator {
    LIST_ENTRY(wfdbd_annotator) entry;
    const wfdbd_session *session;
    int64_t id;
    wfdbd_annotator_info info;
    wd_reply opening, last_read;
};

/* errors.c. Those that return an int return -1. */
int wd_set_error(wfdbd_error *error, const char *code, const char *format, ...) WD_PRINTF(3);
int wd_no_memory(wfdbd *link);
int wd_check_flags(wfdbd *link, int flags, int known); /* 0 if all are known */
bool wd_was_over_limit(const wfdbd *link);
/* Closes the socket, since nothing more on it can be trusted. Every later call fails with this error. */
int wd_lose(wfdbd *link, const char *code, const char *format, ...) WD_PRINTF(3);

/* names.c */
bool wd_is_utf8(const char *text);
void wd_restore_stray_bytes(char *name);

/* socket.c */
int wd_open_socket(const char *path, wfdbd_error *error);

/* transport.c */
int wd_write(wfdbd *link, const char *bytes, size_t size);
int wd_next_message(wfdbd *link, wd_reply *message);

/* request.c: wd_begin, then parameters, then wd_call or wd_send. */
void wd_begin(wfdbd *link, const char *method);
wfdbd *wd_begin_on(const wfdbd_session *session, const char *method);
msgpack_packer *wd_put(wfdbd *link, const char *key);
msgpack_packer *wd_put_several(wfdbd *link, size_t count); /* the caller packs their keys too */
void wd_put_int(wfdbd *link, const char *key, int64_t value);
void wd_put_count(wfdbd *link, const char *key, size_t value);
void wd_put_real(wfdbd *link, const char *key, double value);
/* These four leave out NULL, zero, false and an empty list. */
void wd_put_text(wfdbd *link, const char *key, const char *value);
void wd_put_nonzero(wfdbd *link, const char *key, int64_t value);
void wd_put_flag(wfdbd *link, const char *key, bool value);
void wd_put_texts(wfdbd *link, const char *key, const char *const *texts, size_t count);
void wd_put_listed(wfdbd *link, const char *key, const char *const *texts); /* up to a NULL; leaves out only NULL */
void wd_pack_text(msgpack_packer *packer, const char *text);
/* For a map within a request. Each packs a key and its value, or nil for NULL, zero or what is not given. */
void wd_pack_optional_text(msgpack_packer *packer, const char *key, const char *value);
void wd_pack_optional_real(msgpack_packer *packer, const char *key, double value);
void wd_pack_optional_reals(msgpack_packer *packer, const char *key, const double *values, size_t count);
void wd_pack_optional_int(msgpack_packer *packer, const char *key, int value, bool is_given);
int wd_pack_path(wfdbd *link, const char *path);
int wd_put_path(wfdbd *link, const char *key, const char *path); /* leaves out NULL */
int wd_send(wfdbd *link, bool wants_reply);

/* reply.c. A getter that finds the wrong thing gives zero or an empty value, and marks the reply. */
wd_value wd_field(wd_value map, const char *key); /* NULL if it is missing or nil */
bool wd_is_text(wd_value value, const char *text);
void wd_mark_bad(wd_reply *reply, const char *key);
void *wd_allocate(wd_reply *reply, size_t count, size_t size);
int64_t wd_as_int64(wd_reply *reply, wd_value value, const char *key);
int64_t wd_get_int64(wd_reply *reply, wd_value map, const char *key);
int64_t wd_get_optional_int64(wd_reply *reply, wd_value map, const char *key);
int wd_as_int(wd_reply *reply, wd_value value, const char *key);
int wd_get_int(wd_reply *reply, wd_value map, const char *key);
bool wd_get_flag(wd_reply *reply, wd_value map, const char *key);
double wd_as_real(wd_reply *reply, wd_value value, const char *key);
double wd_get_real(wd_reply *reply, wd_value map, const char *key);
double wd_get_rate(wd_reply *reply, wd_value map, const char *key);
const char *wd_as_text(wd_reply *reply, wd_value value, const char *key);
const char *wd_get_text(wd_reply *reply, wd_value map, const char *key);
const char *wd_get_optional_text(wd_reply *reply, wd_value map, const char *key);
int wd_get_optional_int(wd_reply *reply, wd_value map, const char *key);
double wd_get_optional_real(wd_reply *reply, wd_value map, const char *key);
/* A file's or a record's, as the system spells it. */
const char *wd_as_name(wd_reply *reply, wd_value value, const char *key);
const char *wd_get_name(wd_reply *reply, wd_value map, const char *key);
const char *wd_get_optional_name(wd_reply *reply, wd_value map, const char *key);
msgpack_object_array wd_as_list(wd_reply *reply, wd_value value, const char *key);
msgpack_object_array wd_get_list(wd_reply *reply, wd_value map, const char *key);
wd_reals wd_get_reals(wd_reply *reply, wd_value map, const char *key);
typedef const char *wd_string_getter(wd_reply *reply, wd_value value, const char *key);
const char *const *wd_get_strings(wd_reply *reply, wd_value map, const char *key, wd_string_getter *get, size_t *count);
void wd_read_error(wd_reply *reply, wd_value wire, wfdbd_error *error);
void wd_show_warnings(wfdbd *link, wd_reply *reply, wd_value map);
int wd_check(wfdbd *link, const wd_reply *reply);
void wd_release(wd_reply *reply);
int wd_finish(wfdbd *link, wd_reply *reply); /* wd_check and wd_release */

/* results.c. Consumes the reply, and gives a copy of `value` that keeps it until wfdbd_free; or NULL. */
void *wd_keep_result(wfdbd *link, wd_reply *reply, const void *value, size_t size);

/* arrays.c */
typedef struct {
    wd_dtype dtype;
    size_t rows, columns;
    const char *data; /* not aligned */
} wd_array;
size_t wd_item_size(wd_dtype dtype);
/* Of three dimensions, the first two together are the rows. */
wd_array wd_as_array(wd_reply *reply, wd_value wire, const char *key, unsigned dimensions);
wd_array wd_get_array(wd_reply *reply, wd_value map, const char *key, unsigned dimensions);
/* A copy of its values, which must be of this type. It is freed with the reply. */
const void *wd_aligned(wd_reply *reply, const wd_array *array, wd_dtype dtype, const char *key);
/* The caller goes on to pack the bytes of `count` values. */
msgpack_packer *wd_put_array(wfdbd *link, const char *key, wd_dtype dtype, size_t count);
void wd_put_rows(wfdbd *link, const char *key, wd_dtype dtype, size_t rows, size_t columns, const void *data);

/* notifications.c */
wfdbd_settings wd_read_settings(wd_reply *reply, wd_value wire, wd_value with_revision);
void wd_note_settings(wfdbd *link, int64_t session, wfdbd_settings settings);
void wd_adopt_settings(wfdbd *link, int64_t session, wd_reply *message);
int wd_take_notification(wfdbd *link, wd_value method, wd_reply *message); /* consumes the message */

/* call.c. After a wd_call that succeeds, decode the reply and end with wd_check or wd_finish. */
int wd_call(wfdbd *link, wd_reply *reply);
int wd_call_for_nothing(wfdbd *link); /* but the warnings */
int wd_await_notification(wfdbd *link);

/* settings.c. Ends a request that changes them. */
int wd_change_settings(wfdbd_session *session);

/* filters.c. Leaves out NULL. */
void wd_put_filter(wfdbd *link, const wfdbd_filter *filter);

/* blocks.c. `held` is the type that the block is to hold: WD_I4, WD_F4 or WD_F8. */
void wd_copy_samples(wd_reply *reply, const wd_array *samples, int64_t start, wd_dtype held, wfdbd_block *block);
/* Consumes the reply, and returns as wfdbd_getvec does. */
int wd_fill_block(wfdbd *link, wd_reply *reply, wd_dtype held, wfdbd_block *block);
int wd_extend_block(wfdbd *link, wfdbd_block *whole, const wfdbd_block *part, wd_dtype held, size_t expected_rows);

/* native.c */
void wd_empty_native(wfdbd_native *native);
bool wd_size_native(wfdbd_native *native, size_t signal_count); /* false without the memory */
void wd_copy_native(wd_reply *reply, wd_reals frequencies, wd_dtype held, wfdbd_native *native);

/* samples.c. A selection may be NULL. */
wd_dtype wd_held_dtype(const wfdbd_session *session, const wfdbd_selection *selection);
void wd_put_signals(wfdbd *link, const int *signals, size_t count); /* leaves out NULL */
void wd_put_selection(const wfdbd_session *session, const wfdbd_selection *selection);
/* Ends a request for rows, and returns as wfdbd_getvec does. */
int wd_fetch_rows(wfdbd_session *session, size_t count, const wfdbd_selection *selection, wfdbd_block *block);

/* stream.c */
void wd_close_streams(const wfdbd_session *session);

/* spans.c */
wfdbd_stream *wd_stream_span(wfdbd_session *session, int64_t start, size_t count, const wfdbd_selection *selection,
                             int flags);
int wd_gather(wfdbd_stream *stream, size_t expected_rows, wfdbd_block *whole); /* after the rows that it has */

/* jobs.c. The first two end a request; after the second, end with wd_check or wd_finish. */
int wd_submit(wfdbd *link, wfdbd_job *job);
int wd_call_for_status(wfdbd *link, wfdbd_job *job, wd_reply *reply);
double wd_as_amplitude(wd_reply *reply, wd_value value);

/* annotator.c */
wfdbd *wd_begin_on_annotator(const wfdbd_annotator *annotator, const char *method);
int wd_put_ending(wfdbd *link, wfdbd_ending ending, const char *save_as);
int wd_call_to_publish(wfdbd *link, wfdbd_published *published);

/* annotator.c, then session.c. These do not tell the daemon. */
void wd_free_annotators(const wfdbd_session *session);
void wd_free_session(wfdbd_session *session);
/* session.c. A path, or a remote place. It leaves out NULL. */
int wd_put_location(wfdbd *link, const char *key, const char *location);
/* session.c. A NULL `path` is the working directory, then $WFDB. */
int wd_put_search_path(wfdbd *link, const char *record, const char *const *path);
/* `input` is NULL, or the absolute path of a file that stands for the signal file "-". */
wfdbd_session *wd_open_with_input(wfdbd *link, const char *record, const wfdbd_open_options *options,
                                  const char *input);

/* writer.c. It does not tell the daemon. */
void wd_free_writers(wfdbd *link);

#endif
