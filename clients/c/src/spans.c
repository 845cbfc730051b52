/* Reading a span of any size. One that is too large for a reply is gathered from a stream. */
#include "link.h"

#define LARGEST_COUNT ((uint64_t)1 << 62) /* that the daemon takes, and so past the end of any record */

/* A span is cut at the record's end, so SIZE_MAX must not be refused as too large. */
static size_t bounded(size_t count)
{
    return count < LARGEST_COUNT ? count : (size_t)LARGEST_COUNT;
}

wfdbd_stream *wd_stream_span(wfdbd_session *session, int64_t start, size_t count, const wfdbd_selection *selection,
                             int flags)
{
    uint64_t first = start < 0 ? -(uint64_t)start : (uint64_t)start; /* a clock time is negated */
    bool has_stop = first <= LARGEST_COUNT && count < LARGEST_COUNT - first;
    int64_t stop = has_stop ? (int64_t)(first + count) : 0;
    wfdbd_stream_options options = {.start = start, .stop = has_stop ? &stop : NULL};
    if (selection)
        options.selection = *selection;
    return wfdbd_stream_open_with(session, &options, flags);
}

int wd_gather(wfdbd_stream *stream, size_t expected_rows, wfdbd_block *whole)
{
    wfdbd_block part = {0};
    int status;
    while ((status = wfdbd_stream_next(stream, &part)) > 0)
        if ((status = wd_extend_block(stream->session->link, whole, &part, stream->held, expected_rows)) < 0)
            break;
    wfdbd_block_free(&part);
    return status;
}

int wfdbd_read(wfdbd_session *session, int64_t start, size_t count, const wfdbd_selection *selection,
               wfdbd_block *block)
{
    wd_put_int(wd_begin_on(session, "read"), "start", start);
    int status = wd_fetch_rows(session, bounded(count), selection, block);
    if (status >= 0 || !wd_was_over_limit(session->link))
        return status;
    wfdbd_stream *stream = wd_stream_span(session, start, count, selection, 0);
    if (!stream)
        return -1;
    status = wd_gather(stream, stream->info.stop - stream->info.start, block);
    wfdbd_stream_close(stream);
    if (status < 0)
        block->rows = 0;
    return status < 0 ? -1 : block->rows > 0;
}

/* With one to spare, since a span need not begin or end at one of the signal's samples. */
static size_t expected_samples(const wfdbd_stream_info *span, double frequency)
{
    double samples = (span->stop - span->start) * frequency / span->frequency + 1;
    return samples >= 0 && samples < (double)PTRDIFF_MAX ? (size_t)samples : 0;
}

static int extend_native(const wfdbd_stream *stream, wfdbd_native *whole, const wfdbd_native *part)
{
    wfdbd *link = stream->session->link;
    if (!wd_size_native(whole, part->signal_count))
        return wd_no_memory(link);
    for (size_t i = 0; i < part->signal_count; i++) {
        size_t expected = expected_samples(&stream->info, part->signals[i].frequency);
        whole->signals[i].frequency = part->signals[i].frequency;
        if (wd_extend_block(link, &whole->signals[i].block, &part->signals[i].block, stream->held, expected) < 0)
            return -1;
    }
    return 0;
}

static int stream_native(wfdbd_session *session, int64_t start, size_t count, const wfdbd_selection *selection,
                         wfdbd_native *whole)
{
    wfdbd_stream *stream = wd_stream_span(session, start, count, selection, WFDBD_NATIVE);
    if (!stream)
        return -1;
    wfdbd_native part = {0};
    int status;
    while ((status = wfdbd_stream_next_native(stream, &part)) > 0)
        if ((status = extend_native(stream, whole, &part)) < 0)
            break;
    wfdbd_native_free(&part);
    wfdbd_stream_close(stream);
    return status;
}

static int fetch_native(wfdbd_session *session, int64_t start, size_t count, const wfdbd_selection *selection,
                        wfdbd_native *native)
{
    wfdbd *link = wd_begin_on(session, "read");
    wd_reply reply;
    wd_put_int(link, "start", start);
    wd_put_count(link, "count", bounded(count));
    wd_put_flag(link, "native", true);
    wd_put_selection(session, selection);
    if (wd_call(link, &reply) < 0)
        return -1;
    wd_show_warnings(link, &reply, &reply.body);
    wd_reals frequencies = wd_get_reals(&reply, &reply.body, "frequencies");
    wd_copy_native(&reply, frequencies, wd_held_dtype(session, selection), native);
    return wd_finish(link, &reply);
}

int wfdbd_read_native(wfdbd_session *session, int64_t start, size_t count, const wfdbd_selection *selection,
                      wfdbd_native *native)
{
    wd_empty_native(native);
    int status = fetch_native(session, start, count, selection, native);
    if (status < 0 && wd_was_over_limit(session->link))
        status = stream_native(session, start, count, selection, native);
    if (status < 0) {
        wd_empty_native(native);
        return -1;
    }
    for (size_t i = 0; i < native->signal_count; i++)
        if (native->signals[i].block.rows)
            return 1;
    return 0;
}
