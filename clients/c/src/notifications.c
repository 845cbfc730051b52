/* What the daemon says unasked: a stream's blocks, changed settings, and errors of the whole connection. */
#include "link.h"

wfdbd_settings wd_read_settings(wd_reply *reply, wd_value wire, wd_value with_revision)
{
    wfdbd_settings settings = {
        .gvmode = wd_get_int(reply, wire, "gvmode"),
        .spf = wd_get_int(reply, wire, "spf"),
        .sampfreq = wd_get_rate(reply, wire, "sampfreq"),
        .ifreq = wd_get_rate(reply, wire, "ifreq"),
        .afreq = wd_get_real(reply, wire, "afreq"),
        .length = wd_get_int64(reply, wire, "length"),
        .revision = wd_get_int64(reply, with_revision, "revision"),
    };
    if (settings.spf < 1)
        wd_mark_bad(reply, "spf");
    return settings;
}

/* A response and another client's change may pass each other, so the later revision wins. */
void wd_note_settings(wfdbd *link, int64_t id, wfdbd_settings settings)
{
    wfdbd_session *session;
    LIST_FOREACH(session, &link->sessions, entry)
        if (session->id == id && settings.revision >= session->settings.revision)
            session->settings = settings;
}

void wd_adopt_settings(wfdbd *link, int64_t id, wd_reply *message)
{
    wfdbd_settings settings = wd_read_settings(message, &message->body, &message->body);
    if (!message->bad_key)
        wd_note_settings(link, id, settings);
}

static int queue_for_stream(wfdbd *link, wd_reply *message, bool is_end)
{
    int64_t id = wd_get_int64(message, &message->body, "stream");
    wfdbd_stream *stream = LIST_FIRST(&link->streams);
    while (stream && stream->id != id)
        stream = LIST_NEXT(stream, entry);
    if (!stream) /* closed, and this was under way */
        return wd_finish(link, message);
    wd_queued *last = malloc(sizeof *last);
    if (!last) {
        wd_release(message);
        return wd_lose(link, "memory", "out of memory for a stream's block");
    }
    *last = (wd_queued){.message = *message, .is_end = is_end};
    STAILQ_INSERT_TAIL(&stream->queue, last, entry);
    if (is_end)
        stream->is_running = false;
    return 0;
}

/* The daemon could not tell which request failed, so no response may ever come. */
static void fail_connection(wfdbd *link, wd_reply *message)
{
    wfdbd_error error;
    wd_read_error(message, &message->body, &error);
    if (wd_check(link, message) == 0)
        wd_lose(link, error.code, "%s", error.message);
}

int wd_take_notification(wfdbd *link, wd_value method, wd_reply *message)
{
    if (wd_is_text(method, "samples"))
        return queue_for_stream(link, message, false);
    if (wd_is_text(method, "end"))
        return queue_for_stream(link, message, true);
    if (wd_is_text(method, "changed"))
        wd_adopt_settings(link, wd_get_int64(message, &message->body, "session"), message);
    if (wd_is_text(method, "error"))
        fail_connection(link, message);
    return wd_finish(link, message);
}
