/* The program's place in one record. */
#include "input.h"
#include "wire.h"

#include <math.h>

/* A rounding error must not move a time that is on a boundary off it. */
static double snapped(double value)
{
    if (fabs(value - round(value)) <= value * WD_ROUNDING)
        value = round(value);
    return fmin(value, WD_LATEST);
}

static double exact_frame(const wd_input *input)
{
    if (input->position == input->mark.position)
        return input->mark.frame;
    return snapped(input->position / input->per_frame);
}

static void move(wd_input *input, int64_t position, double frame, int64_t next_frame)
{
    if (input->is_resampled) {
        input->vectors.rows = 0;
        wd_end_run(&input->vector_run);
    }
    input->position = input->origin = input->mark.position = position;
    input->mark.frame = frame;
    input->mark.next_frame = next_frame;
}

void wd_seek(wd_input *input, int64_t position)
{
    double frame = snapped(position / input->per_frame);
    move(input, position, frame, ceil(frame));
}

void wd_move_to_frame(wd_input *input, int64_t frame)
{
    double position = frame * input->per_frame;
    if (input->is_resampled || position > WD_LATEST)
        position = snapped(position);
    move(input, position, frame, frame);
}

int64_t wd_next_frame(const wd_input *input)
{
    if (input->position == input->mark.position)
        return input->mark.next_frame;
    return ceil(exact_frame(input));
}

/* WFDB reads whole frames, and to resample it reads up to the vector after the last instant that it gave. */
static double frames_that_wfdb_has_read(const wd_input *input)
{
    const wfdbd_settings *settings = wfdbd_get_settings(input->session);
    double raw_vectors = input->position;
    if (input->is_resampled) {
        double step = settings->sampfreq / settings->ifreq;
        double first = floor(snapped(input->origin * step));
        double last_instant = fmax(input->position - input->origin - 1, 0) * step;
        raw_vectors = first + fmax(ceil(snapped(last_instant)), 1) + 1;
    }
    return ceil(raw_vectors / settings->spf);
}

/* strtim("i"). Programs time their annotations by it, so it runs ahead of `position` just as WFDB's does. */
int64_t wd_reported_position(const wd_input *input)
{
    if (input->per_frame == 1 && !input->is_resampled)
        return input->position;
    const wfdbd_settings *settings = wfdbd_get_settings(input->session);
    double raw_vectors = frames_that_wfdb_has_read(input) * settings->spf;
    return fmin(raw_vectors * settings->ifreq / settings->sampfreq, WD_LATEST);
}

static void forget_samples(wd_input *input)
{
    wd_end_run(&input->vector_run);
    wd_end_run(&input->page_run);
    wfdbd_block_free(&input->vectors);
    wfdbd_block_free(&input->frames);
    for (size_t i = 0; i < WD_PAGES; i++)
        wfdbd_block_free(&input->pages[i]);
}

/* `ifreq`, unless it is 0, applies to `leader`; other records keep in step with it, frame for frame.
 * The program stays at the same instant. */
int wd_tune(wd_input *input, int gvmode, double ifreq, const wd_input *leader)
{
    const wfdbd_settings *now = wfdbd_get_settings(input->session); /* follows each change */
    const wfdbd_settings before = *now;
    double frame = exact_frame(input);
    int status = 0;
    if (now->gvmode != gvmode)
        status = wd_set_gvmode(input->session, gvmode);
    double rate = now->sampfreq;
    if (ifreq)
        rate = ifreq * (now->sampfreq / wfdbd_get_settings(leader->session)->sampfreq);
    if (status == 0 && now->ifreq != rate)
        status = wfdbd_setifreq(input->session, rate, NULL);
    input->is_resampled = now->ifreq != now->sampfreq;
    input->per_frame = input->is_resampled ? now->ifreq / now->sampfreq * now->spf : now->spf;
    if (now->gvmode != before.gvmode || now->ifreq != before.ifreq)
        forget_samples(input);
    if (now->spf != before.spf || now->ifreq != before.ifreq)
        move(input, snapped(frame * input->per_frame), frame, ceil(frame));
    return status;
}

void wd_close_input(wd_input *input)
{
    forget_samples(input);
    wfdbd_close(input->session);
    free(input->signals);
}
