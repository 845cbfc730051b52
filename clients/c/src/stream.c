/* Streams. Blocks that arrive during another call wait in their stream's queue, which credit bounds. */
#include "link.h"

static void put_options(const wfdbd_session *session, const wfdbd_stream_options *options, int flags)
{
    wfdbd *link = session->link;
    wd_put_nonzero(link, "start", options->start);
    if (options->stop)
        wd_put_int(link, "stop", *options->stop);
    if (options->block)
        wd_put_count(link, "block", options->block);
    if (options->credit)
        wd_put_count(link, "credit", options->credit);
    if (options->speed)
        wd_put_real(link, "speed", options->speed);
    wd_put_selection(session, &options->selection);
    wd_put_flag(link, "native", flags & WFDBD_NATIVE);
}

static void read_opening(wfdbd_stream *stream)
{
    wd_reply *reply = &stream->opening;
    wd_value wire = &reply->body;
    wfdbd_stream_info *info = &stream->info;
    stream->id = wd_get_int64(reply, wire, "stream");
    info->start = info->position = wd_get_optional_int64(reply, wire, "start");
    info->stop = wd_get_optional_int64(reply, wire, "stop");
    info->frequency = wd_get_optional_real(reply, wire, "frequency");
    info->revision = wd_get_optional_int64(reply, wire, "revision");
    if (info->start < 0)
        wd_mark_bad(reply, "start");
    if (info->stop < info->start) /* a follower may start past what is there */
        info->stop = info->start;
    if (stream->is_native)
        stream->frequencies = wd_get_reals(reply, wire, "frequencies");
}

/* Ends a request for a stream. */
static wfdbd_stream *open_stream(wfdbd_session *session, const wfdbd_stream_options *options, int flags)
{
    wfdbd *link = session->link;
    static const wfdbd_stream_options defaults;
    if (!options)
        options = &defaults;
    if (wd_check_flags(link, flags, WFDBD_NATIVE) < 0)
        return NULL;
    wfdbd_stream *stream = calloc(1, sizeof *stream);
    if (!stream) {
        wd_no_memory(link);
        return NULL;
    }
    stream->session = session;
    stream->held = wd_held_dtype(session, &options->selection);
    stream->is_native = flags & WFDBD_NATIVE;
    stream->is_running = true;
    STAILQ_INIT(&stream->queue);
    put_options(session, options, flags);
    if (wd_call(link, &stream->opening) == 0) {
        read_opening(stream);
        if (wd_check(link, &stream->opening) == 0) {
            LIST_INSERT_HEAD(&link->streams, stream, entry);
            return stream;
        }
    }
    wd_release(&stream->opening);
    free(stream);
    return NULL;
}

wfdbd_stream *wfdbd_stream_open(wfdbd_session *session, const wfdbd_stream_options *options)
{
    return wfdbd_stream_open_with(session, options, 0);
}

wfdbd_stream *wfdbd_stream_open_with(wfdbd_session *session, const wfdbd_stream_options *options, int flags)
{
    wd_begin_on(session, "stream");
    return open_stream(session, options, flags);
}

wfdbd_stream *wfdbd_follow(wfdbd_session *session, const wfdbd_stream_options *options, int flags, double timeout)
{
    wd_put_flag(wd_begin_on(session, "stream"), "follow", true);
    if (timeout)
        wd_put_real(session->link, "timeout", timeout);
    return open_stream(session, options, flags);
}

const wfdbd_stream_info *wfdbd_get_stream_info(const wfdbd_stream *stream)
{
    return &stream->info;
}

static wd_queued pop(wfdbd_stream *stream)
{
    wd_queued *first = STAILQ_FIRST(&stream->queue);
    wd_queued copy = *first;
    STAILQ_REMOVE_HEAD(&stream->queue, entry);
    free(first);
    return copy;
}

/* A failure to send shows in the next call that waits for the daemon. */
static void tell(const wfdbd_stream *stream, const char *method)
{
    wfdbd *link = stream->session->link;
    if (stream->is_running && link->socket >= 0) {
        wd_begin(link, method);
        wd_put_int(link, "stream", stream->id);
        if (wd_send(link, false) < 0)
            wd_lose(link, "memory", "out of memory for a request");
    }
}

static void take_end(wfdbd_stream *stream, wd_reply *end)
{
    wfdbd *link = stream->session->link;
    wd_value error = wd_field(&end->body, "error");
    stream->is_drained = true;
    wd_show_warnings(link, end, &end->body);
    if (error)
        wd_read_error(end, error, &stream->failure);
    if (wd_finish(link, end) < 0)
        stream->failure = link->error;
}

/* Returns as wfdbd_getvec does, with a block's message for the caller to consume. */
static int take_message(wfdbd_stream *stream, wd_reply *message)
{
    wfdbd *link = stream->session->link;
    if (!stream->is_drained) {
        while (STAILQ_EMPTY(&stream->queue))
            if (wd_await_notification(link) < 0)
                return -1;
        wd_queued next = pop(stream);
        if (!next.is_end) {
            tell(stream, "credit");
            *message = next.message;
            return 1;
        }
        take_end(stream, &next.message);
    }
    if (!*stream->failure.code)
        return 0;
    link->error = stream->failure;
    return -1;
}

static void move_to(wfdbd_stream *stream, int64_t position)
{
    stream->info.position = position;
    if (position > stream->info.stop)
        stream->info.stop = position;
}

int wfdbd_stream_next(wfdbd_stream *stream, wfdbd_block *block)
{
    wfdbd *link = stream->session->link;
    wd_reply message;
    int status;
    block->rows = 0;
    if (stream->is_native)
        return wd_set_error(&link->error, "bad_request", "a native stream is read by wfdbd_stream_next_native");
    while ((status = take_message(stream, &message)) > 0)
        if ((status = wd_fill_block(link, &message, stream->held, block)) != 0)
            break;
    if (status > 0)
        move_to(stream, block->start + block->rows);
    return status;
}

int wfdbd_stream_next_native(wfdbd_stream *stream, wfdbd_native *native)
{
    wfdbd *link = stream->session->link;
    wd_reply message;
    wd_empty_native(native);
    if (!stream->is_native)
        return wd_set_error(&link->error, "bad_request", "the stream was not opened with WFDBD_NATIVE");
    int status = take_message(stream, &message);
    if (status <= 0)
        return status;
    int64_t stop = wd_get_int64(&message, &message.body, "stop");
    wd_show_warnings(link, &message, &message.body);
    wd_copy_native(&message, stream->frequencies, stream->held, native);
    if (wd_finish(link, &message) < 0)
        return -1;
    move_to(stream, stop);
    return 1;
}

void wfdbd_stream_close(wfdbd_stream *stream)
{
    if (!stream)
        return;
    tell(stream, "cancel");
    while (!STAILQ_EMPTY(&stream->queue)) {
        wd_queued unread = pop(stream);
        wd_release(&unread.message);
    }
    LIST_REMOVE(stream, entry);
    wd_release(&stream->opening);
    free(stream);
}

void wd_close_streams(const wfdbd_session *session)
{
    wfdbd_stream *stream = LIST_FIRST(&session->link->streams);
    while (stream) {
        wfdbd_stream *next = LIST_NEXT(stream, entry);
        if (stream->session == session)
            wfdbd_stream_close(stream);
        stream = next;
    }
}
