/* How much to fetch ahead: little after a seek, then more, then a stream that the daemon fills meanwhile. */
#include "input.h"

#include <math.h>

enum {
    FIRST_SAMPLES = 1 << 13, /* about as many as cost the daemon no more than one */
    SKIPPED_SAMPLES = 1 << 15, /* reading through so many is quicker than beginning again after them */
    GROWING_FETCHES = 3, /* each is four times the one before */
    STREAM_CREDIT = 4,
};

static size_t samples_after(size_t fetches)
{
    return (size_t)FIRST_SAMPLES << (2 * fetches);
}

static size_t rows_for(size_t samples, size_t width)
{
    return samples > width ? samples / width : 1;
}

static wfdbd_selection selection_of(const wd_input *input, const int64_t *origin)
{
    return (wfdbd_selection){.signals = input->signals, .signal_count = input->count, .origin = origin};
}

/* Programs size their arrays by isigopen, so a block of any other width must never reach them. */
static int checked(int status, wfdbd_block *block, int64_t row, size_t width)
{
    if (status > 0 && block->columns == width && wd_holds(block, row))
        return 0;
    block->rows = 0;
    if (status > 0)
        wd_fail("protocol", "the daemon sent other samples than those asked for");
    return status ? WD_READ_FAILED : WD_END;
}

/* Reading ahead may run into damage that the program has not reached, so it tries again with less. */
static int read_intact(wd_input *input, int64_t start, size_t rows, int64_t origin, wfdbd_block *block)
{
    wfdbd_selection selection = selection_of(input, &origin);
    int status;
    while ((status = wfdbd_read(input->session, start, rows, &selection, block)) < 0 && rows > 1)
        rows /= 2;
    return checked(status, block, start, input->count);
}

void wd_end_run(wd_run *run)
{
    wfdbd_stream_close(run->stream);
    *run = (wd_run){0};
}

static int take_from_stream(wd_input *input, wd_run *run, int64_t origin, wfdbd_block *block)
{
    wfdbd_stream_options options = {
        .start = run->next,
        .credit = STREAM_CREDIT,
        .selection = selection_of(input, &origin),
    };
    if (!run->stream)
        run->stream = wfdbd_stream_open(input->session, &options);
    if (!run->stream)
        return WD_READ_FAILED;
    return checked(wfdbd_stream_next(run->stream, block), block, run->next, input->count);
}

static int fetch_next(wd_input *input, wd_run *run, int64_t origin, wfdbd_block *block)
{
    if (run->fetches == GROWING_FETCHES) {
        int status = take_from_stream(input, run, origin, block);
        if (status != WD_READ_FAILED)
            return status;
        int64_t next = run->next;
        wd_end_run(run);
        run->next = next;
    }
    size_t rows = rows_for(samples_after(run->fetches++), input->count);
    return read_intact(input, run->next, rows, origin, block);
}

static int fetch_up_to(wd_input *input, wd_run *run, int64_t row, int64_t origin, wfdbd_block *block)
{
    int status;
    do {
        if ((status = fetch_next(input, run, origin, block)) == 0)
            run->next = block->start + block->rows;
    } while (status == 0 && run->next <= row);
    /* Damage before the row is no reason to refuse it. */
    if (status == WD_READ_FAILED && run->next < row) {
        wd_end_run(run);
        run->next = row;
        return fetch_up_to(input, run, row, origin, block);
    }
    return status;
}

/* A program that goes from beat to beat is reading forwards, though it skips what lies between. */
static bool continues(const wd_input *input, const wd_run *run, int64_t row)
{
    return run->next > 0 && row >= run->next && row - run->next < (int64_t)rows_for(SKIPPED_SAMPLES, input->count);
}

int wd_fetch_vectors(wd_input *input)
{
    wd_run *run = &input->vector_run;
    if (!continues(input, run, input->position)) {
        wd_end_run(run);
        run->next = input->position;
        /* The daemon verifies checksums only in a stream of the whole record. */
        if (!input->was_read && input->position == 0)
            run->fetches = GROWING_FETCHES;
    }
    input->was_read = true;
    int64_t origin = input->is_resampled ? input->origin : 0; /* or else the run may lie before the last seek */
    return fetch_up_to(input, run, input->position, origin, &input->vectors);
}

static bool follows(const wfdbd_block *block, int64_t row)
{
    return block->rows && row == block->start + (int64_t)block->rows;
}

/* Seeks count vectors, which need not begin where frames do, so this may land some frames early. */
static int seek_near_frame(wd_input *input, int64_t frame)
{
    return wfdbd_isigsettime(input->session, fmin(frame * input->per_frame * (1 - WD_ROUNDING), WD_LATEST));
}

int wd_fetch_frames(wd_input *input, int64_t frame)
{
    wfdbd_block *block = &input->frames;
    wfdbd_selection selection = selection_of(input, NULL);
    bool is_sequential = follows(block, frame);
    size_t rows = rows_for(samples_after(is_sequential ? GROWING_FETCHES : 0), input->frame_width);
    int status = -1;
    if (is_sequential || seek_near_frame(input, frame) == 0) {
        do {
            while ((status = wfdbd_getframe(input->session, rows, &selection, block)) < 0 && rows > 1)
                rows /= 2;
        } while (status > 0 && frame >= block->start + (int64_t)block->rows);
    }
    return checked(status, block, frame, input->frame_width);
}

/* Pages all continue a reading from time 0, so resampled values do not depend on the order of the calls. */
int wd_fetch_page(wd_input *input, int64_t time)
{
    for (size_t i = 0; i < WD_PAGES; i++) {
        if (wd_holds(&input->pages[i], time)) {
            input->last_page = i;
            return 0;
        }
    }
    input->last_page = input->next_page++ % WD_PAGES;
    wd_run *run = &input->page_run;
    if (!continues(input, run, time)) {
        wd_end_run(run);
        /* Programs look to both sides of a time. */
        run->next = time - time % (int64_t)rows_for(FIRST_SAMPLES, input->count);
    }
    return fetch_up_to(input, run, time, 0, &input->pages[input->last_page]);
}
