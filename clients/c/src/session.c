/* Opening and closing sessions, and their records' descriptions. */
#include "link.h"
#include "search_path.h"

static wfdbd_signal read_signal(wd_reply *reply, wd_value wire)
{
    wfdbd_signal signal = {
        .name = wd_get_text(reply, wire, "name"),
        .description = wd_get_text(reply, wire, "description"),
        .units = wd_get_text(reply, wire, "units"),
        .file = wd_get_text(reply, wire, "file"),
        .gain = wd_get_real(reply, wire, "gain"),
        .calibrated = wd_get_flag(reply, wire, "calibrated"),
        .baseline = wd_get_int(reply, wire, "baseline"),
        .spf = wd_get_int(reply, wire, "spf"),
        .format = wd_get_int(reply, wire, "format"),
        .skew = wd_get_int(reply, wire, "skew"),
        .resolution = wd_get_int(reply, wire, "resolution"),
        .zero = wd_get_int(reply, wire, "zero"),
        .initial = wd_get_int(reply, wire, "initial"),
        .checksum = wd_get_optional_int(reply, wire, "checksum"),
        .block_size = wd_get_int(reply, wire, "block_size"),
    };
    if (signal.spf < 1)
        wd_mark_bad(reply, "spf");
    return signal;
}

static wfdbd_info read_info(wd_reply *reply, wd_value wire)
{
    msgpack_object_array signal_list = wd_get_list(reply, wire, "signals");
    size_t comment_count;
    const char *const *comments = wd_get_strings(reply, wire, "comments", wd_as_text, &comment_count);
    wfdbd_signal *signals = wd_allocate(reply, signal_list.size, sizeof *signals);
    for (size_t i = 0; signals && i < signal_list.size; i++)
        signals[i] = read_signal(reply, &signal_list.ptr[i]);
    return (wfdbd_info){
        .record = wd_get_name(reply, wire, "record"),
        .base_time = wd_get_optional_text(reply, wire, "base_time"),
        .base_date = wd_get_optional_text(reply, wire, "base_date"),
        .frame_frequency = wd_get_rate(reply, wire, "frame_frequency"),
        .frames = wd_get_int64(reply, wire, "frames"),
        .signal_count = signal_list.size,
        .comment_count = comment_count,
        .signals = signals,
        .comments = comments,
    };
}

static wfdbd_session *join(wfdbd *link)
{
    wfdbd_session *session = calloc(1, sizeof *session);
    if (!session) {
        wd_no_memory(link);
        return NULL;
    }
    wd_reply *reply = &session->opening;
    if (wd_call(link, reply) == 0) {
        wd_value info = wd_field(&reply->body, "info");
        session->link = link;
        session->id = wd_get_int64(reply, &reply->body, "session");
        session->info = read_info(reply, info);
        session->settings = wd_read_settings(reply, wd_field(info, "settings"), info);
        wd_show_warnings(link, reply, info);
        if (wd_check(link, reply) == 0) {
            LIST_INSERT_HEAD(&link->sessions, session, entry);
            return session;
        }
    }
    wd_release(reply);
    free(session);
    return NULL;
}

static int pack_location(wfdbd *link, const char *location)
{
    if (!wd_is_remote(location))
        return wd_pack_path(link, location);
    wd_pack_text(&link->request.packer, location);
    return 0;
}

int wd_put_location(wfdbd *link, const char *key, const char *location)
{
    if (!location)
        return 0;
    wd_put(link, key);
    return pack_location(link, location);
}

static int put_path(wfdbd *link, const char *const *path)
{
    size_t count = 0;
    while (path[count])
        count++;
    msgpack_pack_array(wd_put(link, "path"), count);
    for (size_t i = 0; i < count; i++)
        if (pack_location(link, path[i]) < 0)
            return -1;
    return 0;
}

static int put_default_path(wfdbd *link, const char *record)
{
    char **path = wd_search_path(getenv("WFDB"), record, true, &link->error);
    int status = path ? put_path(link, (const char *const *)path) : -1;
    wd_free_search_path(path);
    return status;
}

int wd_put_search_path(wfdbd *link, const char *record, const char *const *path)
{
    return path ? put_path(link, path) : put_default_path(link, record ? record : "");
}

wfdbd_session *wd_open_with_input(wfdbd *link, const char *record, const wfdbd_open_options *options,
                                  const char *input)
{
    static const wfdbd_open_options defaults;
    if (!options)
        options = &defaults;
    wd_begin(link, "open");
    wd_put_text(link, "record", record);
    if (wd_put_search_path(link, record, options->path) < 0)
        return NULL;
    wd_put_nonzero(link, "gvmode", options->gvmode);
    wd_put_text(link, "name", options->name);
    wd_put_flag(link, "headerless", options->headerless);
    wd_put_flag(link, "raw", options->raw);
    wd_put_text(link, "stdin", input);
    return join(link);
}

wfdbd_session *wfdbd_open(wfdbd *link, const char *record, const wfdbd_open_options *options)
{
    return wd_open_with_input(link, record, options, NULL);
}

wfdbd_session *wfdbd_attach(wfdbd *link, const char *name)
{
    wd_begin(link, "attach");
    wd_put_text(link, "name", name);
    return join(link);
}

int wfdbd_refresh(wfdbd_session *session)
{
    wfdbd *link = wd_begin_on(session, "refresh");
    wd_reply reply;
    if (wd_call(link, &reply) < 0)
        return -1;
    wd_value info = wd_field(&reply.body, "info");
    wfdbd_settings settings = wd_read_settings(&reply, wd_field(info, "settings"), info);
    int64_t frames = wd_get_int64(&reply, info, "frames");
    if (wd_finish(link, &reply) < 0)
        return -1;
    session->info.frames = frames;
    wd_note_settings(link, session->id, settings);
    return 0;
}

void wd_free_session(wfdbd_session *session)
{
    wd_close_streams(session);
    wd_free_annotators(session);
    LIST_REMOVE(session, entry);
    wd_release(&session->opening);
    free(session);
}

int wfdbd_close(wfdbd_session *session)
{
    if (!session)
        return 0;
    wd_close_streams(session);
    int status = wd_call_for_nothing(wd_begin_on(session, "close"));
    wd_free_session(session);
    return status;
}

const wfdbd_info *wfdbd_get_info(const wfdbd_session *session)
{
    return &session->info;
}
