/* How much to fetch ahead: little after a seek, then more, then a stream that the daemon fills meanwhile. */
#include "input.h"

#include <math.h>

enum {
    FIRST_SAMPLES = 1 << 13, /* about as many as cost the daemon no more than one */
    PAGE_SAMPLES = 1 << 15,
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

void wd_stop_stream(wd_input *input)
{
    wfdbd_stream_close(input->stream);
    input->stream = NULL;
}

static int take_from_stream(wd_input *input)
{
    wfdbd_stream_options options = {
        .start = input->position,
        .credit = STREAM_CREDIT,
        .selection = selection_of(input, &input->origin),
    };
    if (!input->stream)
        input->stream = wfdbd_stream_open(input->session, &options);
    if (!input->stream)
        return WD_READ_FAILED;
    int status = wfdbd_stream_next(input->stream, &input->vectors);
    return checked(status, &input->vectors, input->position, input->count);
}

static bool follows(const wfdbd_block *block, int64_t row)
{
    return block->rows && row == block->start + (int64_t)block->rows;
}

int wd_fetch_vectors(wd_input *input)
{
    if (!follows(&input->vectors, input->position)) {
        wd_stop_stream(input);
        /* The daemon verifies checksums only in a stream of the whole record. */
        bool is_first_from_start = !input->was_read && input->position == 0;
        input->fetches = is_first_from_start ? GROWING_FETCHES : 0;
    }
    input->was_read = true;
    if (input->fetches == GROWING_FETCHES) {
        int status = take_from_stream(input);
        if (status != WD_READ_FAILED)
            return status;
        wd_stop_stream(input);
        input->fetches = 0;
    }
    size_t rows = rows_for(samples_after(input->fetches), input->count);
    input->fetches++;
    return read_intact(input, input->position, rows, input->origin, &input->vectors);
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
    wfdbd_block *page = &input->pages[input->last_page];
    int64_t rows = rows_for(PAGE_SAMPLES, input->count);
    if (read_intact(input, time - time % rows, rows, 0, page) == 0 && wd_holds(page, time))
        return 0;
    return read_intact(input, time, rows, 0, page);
}
