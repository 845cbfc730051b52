/* Handing out samples one vector, frame or value at a time. */
#include "input.h"

enum { REMEMBERED_VECTORS = 4096 };

static enum { INVALID = -1, PAST_END = 0, VALID = 1 } validity; /* of the last `sample` */

static int failure(int status, const char *function)
{
    return status == WD_READ_FAILED ? wd_report(status, function) : status;
}

static int fetch_for_all(void)
{
    if (wd_open.is_misaligned)
        return wd_complain(WD_READ_FAILED, "getvec: in high resolution, records that are open together must have "
                                           "the same most samples per frame; use getframe");
    for (size_t i = 0; i < wd_open.input_count; i++) {
        wd_input *input = &wd_open.inputs[i];
        int status = wd_holds(&input->vectors, input->position) ? 0 : wd_fetch_vectors(input);
        if (status < 0)
            return failure(status, "getvec");
    }
    return 0;
}

/* A plain loop beats a call to memcpy for the few signals that most records have. */
static inline WFDB_Sample *copy(WFDB_Sample *to, const int32_t *from, size_t count)
{
    while (count--)
        *to++ = *from++;
    return to;
}

static inline WFDB_Sample *take_vector(wd_input *input, WFDB_Sample *vector)
{
    return copy(vector, wd_row(&input->vectors, input->position++), input->count);
}

static int signals_or_end(void)
{
    return wd_open.signal_count ? (int)wd_open.signal_count : WD_END;
}

/* Not inlined, so that getvec's usual path saves no registers. */
__attribute__((noinline)) static int getvec_from_all(WFDB_Sample *vector)
{
    int status = fetch_for_all();
    if (status < 0)
        return status;
    for (size_t i = 0; i < wd_open.input_count; i++)
        vector = take_vector(&wd_open.inputs[i], vector);
    return signals_or_end();
}

int getvec(WFDB_Sample *vector)
{
    wd_input *first = wd_open.inputs;
    if (wd_open.input_count != 1 || !wd_holds(&first->vectors, first->position))
        return getvec_from_all(vector);
    take_vector(first, vector);
    return wd_open.signal_count;
}

int getframe(WFDB_Sample *frame)
{
    for (size_t i = 0; i < wd_open.input_count; i++) {
        wd_input *input = &wd_open.inputs[i];
        int64_t next = wd_next_frame(input);
        int status = wd_holds(&input->frames, next) ? 0 : wd_fetch_frames(input, next);
        if (status < 0)
            return failure(status, "getframe");
    }
    for (size_t i = 0; i < wd_open.input_count; i++) {
        wd_input *input = &wd_open.inputs[i];
        int64_t next = wd_next_frame(input);
        frame = copy(frame, wd_row(&input->frames, next), input->frame_width);
        wd_move_to_frame(input, next + 1);
    }
    return signals_or_end();
}

static int64_t length_of(const wd_input *input)
{
    return wfdbd_get_settings(input->session)->length;
}

int isigsettime(WFDB_Time time)
{
    int status = 0;
    for (size_t i = 0; i < wd_open.input_count; i++) {
        wd_seek(&wd_open.inputs[i], wd_magnitude(time));
        if (wd_magnitude(time) > length_of(&wd_open.inputs[i]))
            status = WD_END;
    }
    return status;
}

WFDB_Time tnextvec(WFDB_Signal signal, WFDB_Time time)
{
    size_t column;
    wd_input *input = wd_owner_of(signal, &column);
    if (!input)
        return wd_complain(WD_END, "tnextvec: signal %u is not open", signal);
    if (isigsettime(time) < 0)
        return WD_END;
    while (fetch_for_all() == 0) {
        if (wd_row(&input->vectors, input->position)[column] != WFDB_INVALID_SAMPLE)
            return input->position;
        for (size_t i = 0; i < wd_open.input_count; i++)
            wd_open.inputs[i].position++;
    }
    return WD_END;
}

/* In WFDB, sample reads through getvec and remembers the latest vectors, and programs see that in
 * strtim("i"). */
static void move_past(int64_t time)
{
    for (size_t i = 0; i < wd_open.input_count; i++) {
        wd_input *input = &wd_open.inputs[i];
        if (time >= input->position)
            input->position = time + 1;
        else if (time < input->position - REMEMBERED_VECTORS)
            wd_seek(input, time + 1);
    }
}

/* Not inlined, so that sample's usual path saves no registers. */
__attribute__((noinline)) static WFDB_Sample sample_from_anywhere(WFDB_Signal signal, WFDB_Time time)
{
    size_t column;
    wd_input *input = wd_owner_of(signal, &column);
    validity = INVALID;
    if (!input)
        return WFDB_INVALID_SAMPLE;
    int64_t row = time < 0 ? 0 : time;
    bool is_past_end = false;
    if (!wd_holds(&input->pages[input->last_page], row)) {
        is_past_end = row >= length_of(input);
        if (is_past_end)
            row = length_of(input) - 1;
        if (row < 0 || failure(wd_fetch_page(input, row), "sample") < 0) {
            validity = PAST_END; /* which ends the program's loop */
            return WFDB_INVALID_SAMPLE;
        }
    }
    WFDB_Sample value = wd_row(&input->pages[input->last_page], row)[column];
    move_past(row);
    if (is_past_end)
        validity = PAST_END;
    else if (value != WFDB_INVALID_SAMPLE)
        validity = VALID;
    return value;
}

WFDB_Sample sample(WFDB_Signal signal, WFDB_Time time)
{
    wd_input *first = wd_open.inputs;
    if (wd_open.input_count != 1 || signal >= first->count)
        return sample_from_anywhere(signal, time);
    const wfdbd_block *page = &first->pages[first->last_page];
    if (!wd_holds(page, time) || time < first->position - REMEMBERED_VECTORS)
        return sample_from_anywhere(signal, time);
    if (time >= first->position)
        first->position = time + 1;
    WFDB_Sample value = wd_row(page, time)[signal];
    validity = value == WFDB_INVALID_SAMPLE ? INVALID : VALID;
    return value;
}

int sample_valid(void)
{
    return validity;
}
