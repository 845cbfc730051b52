/* The open signals of one record, with the program's place in them and what was fetched ahead of it. */
#ifndef WD_INPUT_H
#define WD_INPUT_H

#include "compat.h"

enum { WD_PAGES = 16 };

#define WD_LATEST 0x1p62  /* a time that is past every record, yet safe to convert to int64_t */
#define WD_ROUNDING 1e-15 /* the relative error that a few operations on doubles can make */

/* One run of reading forwards. */
typedef struct {
    int64_t next;   /* the row after the last that was fetched; 0 before any */
    size_t fetches; /* since it began */
    wfdbd_stream *stream;
} wd_run;

typedef struct {
    wfdbd_session *session;
    const char *header, *saved_input; /* for opening it again; either may be NULL */
    int *signals; /* the record's numbers for those that are open */
    size_t count, frame_width;
    double per_frame; /* vectors */
    bool is_resampled;

    int64_t position; /* the next vector */
    int64_t origin;   /* the last seek, which resampled values depend on */
    /* Where a seek, getframe or change of settings left the program: `frame` is exact, `position` rounded. */
    struct {
        int64_t position, next_frame;
        double frame;
    } mark;

    wfdbd_block vectors, frames, pages[WD_PAGES];
    size_t last_page, next_page;
    wd_run vector_run, page_run;
    bool was_read;
} wd_input;

static inline bool wd_holds(const wfdbd_block *block, int64_t row)
{
    /* A row before the start wraps round to a huge number. */
    return (uint64_t)row - (uint64_t)block->start < block->rows;
}

static inline const int32_t *wd_row(const wfdbd_block *block, int64_t row)
{
    return block->digital + (row - block->start) * block->columns;
}

/* fetching.c. These return 0, WD_END, or WD_READ_FAILED with the cause in wd_failure. */
int wd_fetch_vectors(wd_input *input);
int wd_fetch_frames(wd_input *input, int64_t frame);
int wd_fetch_page(wd_input *input, int64_t time);
void wd_end_run(wd_run *run);

/* input.c */
void wd_close_input(wd_input *input);
void wd_seek(wd_input *input, int64_t position);
int wd_tune(wd_input *input, int gvmode, double ifreq, const wd_input *leader);
int64_t wd_next_frame(const wd_input *input);
int64_t wd_reported_position(const wd_input *input);
void wd_move_to_frame(wd_input *input, int64_t frame);

/* signals.c. Programs number signals across all open records. */
typedef struct {
    wd_input *inputs;
    size_t input_count, signal_count;
    WFDB_Siginfo *signals;
    bool is_misaligned; /* their vectors do not cover the same part of a frame */
} wd_open_signals;
extern wd_open_signals wd_open;

/* The input that has this signal, and its column there; or NULL. */
static inline wd_input *wd_owner_of(WFDB_Signal signal, size_t *column)
{
    *column = signal;
    for (size_t i = 0; i < wd_open.input_count; i++) {
        if (*column < wd_open.inputs[i].count)
            return &wd_open.inputs[i];
        *column -= wd_open.inputs[i].count;
    }
    return NULL;
}

#endif
