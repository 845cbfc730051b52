/* Many windows of a record, in as many requests as their size calls for. */
#include "link.h"

#include <inttypes.h>

enum {
    MOST_WINDOWS = 1 << 16, /* in a request */
    USUAL_VALUES = 1 << 20, /* in a reply; fewer are asked for if the daemon's limit is lower */
};

typedef struct {
    wfdbd_session *session;
    const wfdbd_selection *selection;
    size_t rows;       /* in a window */
    size_t total_rows; /* in all of them */
    int64_t revision;  /* of the settings with which the first were read; -1 before that */
    wfdbd_block *whole, part;
} gathering;

static int check_revision(gathering *work, int64_t revision)
{
    if (work->revision >= 0 && revision != work->revision)
        return wd_set_error(&work->session->link->error, "stale",
                            "the session's settings were changed while its windows were being read; read them again");
    work->revision = revision;
    return 0;
}

static int add_in_one_reply(gathering *work, const int64_t *starts, size_t count)
{
    wfdbd *link = wd_begin_on(work->session, "windows");
    wd_reply reply;
    msgpack_packer *packer = wd_put(link, "starts");
    msgpack_pack_array(packer, count);
    for (size_t i = 0; i < count; i++)
        msgpack_pack_int64(packer, starts[i]);
    wd_put_count(link, "count", work->rows);
    wd_put_selection(work->session, work->selection);
    if (wd_call(link, &reply) < 0)
        return -1;
    wd_dtype held = wd_held_dtype(work->session, work->selection);
    wd_array samples = wd_get_array(&reply, &reply.body, "samples", 3);
    int64_t revision = wd_get_int64(&reply, &reply.body, "revision");
    if (samples.rows != count * work->rows)
        wd_mark_bad(&reply, "samples");
    wd_show_warnings(link, &reply, &reply.body);
    wd_copy_samples(&reply, &samples, count ? starts[0] : 0, held, &work->part);
    if (wd_finish(link, &reply) < 0 || check_revision(work, revision) < 0)
        return -1;
    return wd_extend_block(link, work->whole, &work->part, held, work->total_rows);
}

static int add_by_stream(gathering *work, int64_t start)
{
    wfdbd_stream *stream = wd_stream_span(work->session, start, work->rows, work->selection, 0);
    if (!stream)
        return -1;
    int status = check_revision(work, stream->info.revision);
    if (status == 0 && (uint64_t)(stream->info.stop - stream->info.start) != work->rows)
        status = wd_set_error(&work->session->link->error, "bad_request",
                              "window 0, of %zu samples from sample %" PRId64 ", passes the record's end", work->rows,
                              start);
    if (status == 0)
        status = wd_gather(stream, work->total_rows, work->whole);
    wfdbd_stream_close(stream);
    return status;
}

static size_t usual_step(const gathering *work)
{
    const wfdbd_selection *chosen = work->selection;
    size_t columns = chosen && chosen->signals ? chosen->signal_count : work->session->info.signal_count;
    size_t fitting = work->rows && columns ? USUAL_VALUES / work->rows / columns : MOST_WINDOWS;
    return fitting ? wd_least(fitting, MOST_WINDOWS) : 1;
}

/* The daemon numbers the windows of each request from 0. */
static int blame_part(wfdbd *link, size_t first)
{
    wfdbd_error error = link->error;
    if (first && strcmp(error.code, "bad_request") == 0)
        wd_set_error(&link->error, error.code, "%s (counting windows from starts[%zu])", error.message, first);
    return -1;
}

static int add_all(gathering *work, const int64_t *starts, size_t count)
{
    wfdbd *link = work->session->link;
    size_t step = usual_step(work), done = 0;
    if (!count)
        return add_in_one_reply(work, starts, 0);
    while (done < count) {
        size_t taken = wd_least(step, count - done);
        int status = add_in_one_reply(work, starts + done, taken);
        if (status < 0 && wd_was_over_limit(link)) {
            if (taken > 1) {
                step = taken / 2;
                continue;
            }
            status = add_by_stream(work, starts[done]);
        }
        if (status < 0)
            return blame_part(link, done);
        done += taken;
    }
    return 0;
}

int wfdbd_windows(wfdbd_session *session, const int64_t *starts, size_t count, size_t rows,
                  const wfdbd_selection *selection, wfdbd_block *block)
{
    block->rows = 0;
    if (rows && count > PTRDIFF_MAX / rows)
        return wd_set_error(&session->link->error, "limit", "no memory holds %zu windows of %zu rows", count, rows);
    gathering work = {session, selection, rows, count * rows, .revision = -1, .whole = block};
    int status = add_all(&work, starts, count);
    wfdbd_block_free(&work.part);
    if (status < 0)
        block->rows = 0;
    return status < 0 ? -1 : block->rows > 0;
}
