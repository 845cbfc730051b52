/* Streams. Blocks that arrive during another call wait in their stream's queue, which credit bounds. */
#include "link.h"

wfdbd_stream *wfdbd_stream_open(wfdbd_session *session, const wfdbd_stream_options *options)
{
    wfdbd *link = wd_begin_on(session, "stream");
    wd_reply reply;
    static const wfdbd_stream_options defaults;
    if (!options)
        options = &defaults;
    wd_put_nonzero(link, "start", options->start);
    if (options->stop)
        wd_put_int(link, "stop", *options->stop);
    if (options->block)
        wd_put_count(link, "block", options->block);
    if (options->credit)
        wd_put_count(link, "credit", options->credit);
    if (options->speed)
        wd_put_real(link, "speed", options->speed);
    wd_put_selection(link, &options->selection);
    if (wd_call(link, &reply) < 0)
        return NULL;
    int64_t id = wd_get_int64(&reply, &reply.body, "stream");
    wfdbd_stream *stream = malloc(sizeof *stream);
    if (!stream)
        reply.no_memory = true;
    if (wd_finish(link, &reply) < 0 || !stream) {
        free(stream);
        return NULL;
    }
    *stream = (wfdbd_stream){.session = session, .id = id, .physical = options->selection.physical, .is_running = true};
    STAILQ_INIT(&stream->queue);
    LIST_INSERT_HEAD(&link->streams, stream, entry);
    return stream;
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

int wfdbd_stream_next(wfdbd_stream *stream, wfdbd_block *block)
{
    wfdbd *link = stream->session->link;
    block->rows = 0;
    while (!stream->is_drained) {
        while (STAILQ_EMPTY(&stream->queue))
            if (wd_await_notification(link) < 0)
                return -1;
        wd_queued next = pop(stream);
        if (next.is_end) {
            take_end(stream, &next.message);
            break;
        }
        tell(stream, "credit");
        int status = wd_fill_block(link, &next.message, stream->physical, block);
        if (status)
            return status;
    }
    if (!*stream->failure.code)
        return 0;
    link->error = stream->failure;
    return -1;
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
