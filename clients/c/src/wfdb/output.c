/* osigopen, osigfopen and putvec: which signals are written, and what their header must say of them. */
#include "output.h"

#include <time.h>
#include <unistd.h>

enum { BAD_SIGNAL = -2, OPENING_FAILED = -3, CLOSING_FAILED = -4 };
enum { BATCH_SAMPLES = 1 << 18, MOST_SPF = 1 << 20 };

typedef struct {
    int bits;
    int32_t last; /* in format 8, the value that a reader has reached */
    uint32_t sum;
    int64_t wrapped, lagging;
} tally;

static struct {
    WFDB_Siginfo *signals;
    tally *tallies;
    wd_output_file *files;
    size_t signal_count, file_count;
    time_t last_sent;
    pid_t owner;
} out;

/* 0 for what is no format. Format 8 stores differences, so its values have no bound; nor do format 0's. */
static int bits_of(int format)
{
    switch (format) {
    case 80: case 508:
        return 8;
    case 310: case 311:
        return 10;
    case 212:
        return 12;
    case 16: case 61: case 160: case 516:
        return 16;
    case 24: case 524:
        return 24;
    case 0: case 8: case 32:
        return 32;
    default:
        return 0;
    }
}

static int check_signal(const WFDB_Siginfo *signals, size_t at, const char *function)
{
    const WFDB_Siginfo *signal = &signals[at], *before = at ? signal - 1 : NULL;
    if (!signal->fname || !*signal->fname)
        return wd_complain(BAD_SIGNAL, "%s: signal %zu has no fname", function, at);
    if (!bits_of(signal->fmt))
        return wd_complain(BAD_SIGNAL, "%s: signal %zu has the unknown format %d", function, at, signal->fmt);
    if (signal->bsize < 0 || signal->spf > MOST_SPF)
        return wd_complain(BAD_SIGNAL, "%s: signal %zu has a bsize of %d and an spf of %d", function, at,
                           signal->bsize, signal->spf);
    bool shares_file = before && !strcmp(signal->fname, before->fname);
    if (signal->group != (before ? before->group + !shares_file : 0))
        return wd_complain(BAD_SIGNAL, "%s: signal %zu is in group %u, but groups count the files from 0",
                           function, at, signal->group);
    if (shares_file && (signal->fmt != before->fmt || signal->bsize != before->bsize))
        return wd_complain(BAD_SIGNAL, "%s: the signals of %s differ in fmt or bsize", function, signal->fname);
    for (size_t i = 0; !shares_file && i < at + out.signal_count; i++) {
        const char *taken = i < at ? signals[i].fname : out.signals[i - at].fname;
        if (signal->fmt != 0 && !strcmp(signal->fname, taken))
            return wd_complain(BAD_SIGNAL, "%s: %s is the file of two signal groups", function, taken);
    }
    return 0;
}

static void add_signal(const WFDB_Siginfo *given, WFDB_Group group)
{
    WFDB_Siginfo *signal = &out.signals[out.signal_count];
    *signal = *given;
    signal->fname = wd_keep(given->fname);
    signal->desc = given->desc ? wd_keep(given->desc) : NULL;
    signal->units = wd_stated_units(given->units) ? wd_keep(given->units) : NULL;
    signal->spf = given->spf > 0 ? given->spf : 1;
    signal->group = group;
    signal->nsamp = signal->cksum = 0;
    out.tallies[out.signal_count++] = (tally){.bits = bits_of(given->fmt)};
}

/* All of them open, or none. */
static int add_signals(const WFDB_Siginfo *signals, size_t count, const char *function)
{
    for (size_t i = 0; i < count; i++) {
        if (check_signal(signals, i, function) < 0)
            return BAD_SIGNAL;
        bool begins_file = signals[i].fmt && (i == 0 || signals[i].group != signals[i - 1].group);
        if (begins_file && wd_is_unread_input(signals[i].fname))
            return wd_complain(OPENING_FAILED, "%s: %s is an input that has not been read to its end; "
                                               "write another file", function, signals[i].fname);
    }
    size_t old_signals = out.signal_count, old_files = out.file_count;
    int64_t width = 0;
    WD_RESIZE(out.signals, old_signals + count);
    WD_RESIZE(out.tallies, old_signals + count);
    WD_RESIZE(out.files, old_files + signals[count - 1].group + 1);
    for (size_t i = 0; i < count; i++) {
        add_signal(&signals[i], old_files + signals[i].group);
        width += out.signals[old_signals + i].spf;
    }
    for (size_t first = old_signals, end; first < out.signal_count; first = end, out.file_count++) {
        for (end = first; end < out.signal_count && out.signals[end].group == out.file_count;)
            end++;
        if (wd_open_output_file(&out.files[out.file_count], out.signals + first, end - first,
                                BATCH_SAMPLES / width + 1) < 0) {
            while (out.file_count > old_files)
                wd_discard_output_file(&out.files[--out.file_count]);
            out.signal_count = old_signals;
            return OPENING_FAILED;
        }
    }
    out.owner = getpid();
    out.last_sent = time(NULL);
    return count;
}

int osigfopen(const WFDB_Siginfo *signals, unsigned int count)
{
    int status = wd_close_output_signals();
    if (!signals || !count)
        return (status | wd_put_info_in(NULL)) < 0 ? CLOSING_FAILED : 0;
    return add_signals(signals, count, "osigfopen");
}

static int open_as_in_header(wfdbd_session *session, WFDB_Siginfo *signals, size_t count)
{
    const wfdbd_info *info = wfdbd_get_info(session);
    if (info->signal_count < count)
        return wd_complain(OPENING_FAILED, "osigopen: record %s has %zu signals, not %zu", info->record,
                           info->signal_count, count);
    wd_describe_unopened(session, signals, count);
    int status = add_signals(signals, count, "osigopen");
    for (size_t i = 0; status > 0 && i < count; i++) {
        signals[i].group = out.signals[out.signal_count - count + i].group;
        signals[i].nsamp = signals[i].cksum = 0;
    }
    return status;
}

int osigopen(const char *record, WFDB_Siginfo *signals, unsigned int count)
{
    if (!record)
        return wd_complain(WD_NO_HEADER, "osigopen: the record's name is NULL");
    if (*record != '+')
        wd_close_output_signals();
    record = wd_without_plus(record);
    if (!wd_has_clock() && wd_set_clock(record) < 0)
        return wd_report_header("osigopen");
    wfdbd_session *session = wd_open_record(record, WD_FOR_TIMES, WFDB_LOWRES);
    if (!session)
        return wd_report_header("osigopen");
    int status = signals && count ? open_as_in_header(session, signals, count) : 0;
    wfdbd_close(session);
    return status;
}

/* The value that a reader will get. As in WFDB, it lags a steep signal until it can catch up. */
static int32_t within_slew(tally *so_far, WFDB_Sample value)
{
    int64_t step = (int64_t)value - so_far->last;
    if (step < INT8_MIN || step > INT8_MAX) {
        step = step < 0 ? INT8_MIN : INT8_MAX;
        so_far->lagging++;
    }
    return so_far->last += step;
}

/* As in WFDB, only the low bits are kept. The lowest value that they can have marks a gap. */
static int32_t within_range(tally *so_far, WFDB_Sample value)
{
    int64_t lowest = -(INT64_C(1) << (so_far->bits - 1));
    if (value == WFDB_INVALID_SAMPLE)
        return lowest;
    if (value >= lowest && value < -lowest)
        return value;
    so_far->wrapped++;
    return ((value - lowest) & (-2 * lowest - 1)) + lowest;
}

/* Takes one signal's share of a frame. Returns whether it lags. */
static bool take_samples(size_t index, const WFDB_Sample *from, int32_t *to)
{
    WFDB_Siginfo *signal = &out.signals[index];
    tally *so_far = &out.tallies[index];
    int64_t lagged = so_far->lagging;
    if (signal->nsamp++ == 0)
        signal->initval = so_far->last = *from;
    for (int i = 0; i < signal->spf; i++) {
        int32_t stored = signal->fmt == 8 ? within_slew(so_far, from[i]) : within_range(so_far, from[i]);
        so_far->sum += stored;
        to[i] = stored == -(INT64_C(1) << (so_far->bits - 1)) ? WD_GAP : stored;
    }
    return so_far->lagging != lagged;
}

int wd_flush_output_signals(void)
{
    int status = 0;
    for (size_t i = 0; i < out.file_count; i++)
        status |= wd_send_frames(&out.files[i]);
    out.last_sent = time(NULL);
    return status;
}

int putvec(const WFDB_Sample *vector)
{
    bool lags = false, is_full = false, has_failed = false;
    size_t signal = 0;
    for (size_t i = 0; i < out.file_count; i++) {
        wd_output_file *file = &out.files[i];
        int32_t *row = file->batch + file->waiting++ * file->width;
        for (size_t end = signal + file->count; signal < end; signal++) {
            lags |= take_samples(signal, vector, row);
            vector += out.signals[signal].spf;
            row += out.signals[signal].spf;
        }
        is_full |= file->waiting == file->room;
        has_failed |= file->has_failed;
    }
    /* A slow program's samples should not wait long in memory. */
    if (is_full || time(NULL) != out.last_sent)
        has_failed = wd_flush_output_signals() < 0;
    if (has_failed)
        return -1;
    return lags ? 0 : out.signal_count;
}

int64_t wd_output_position(void)
{
    return out.signal_count ? out.signals->nsamp : 0;
}

int wfdbputprolog(const char *prolog, long bytes, WFDB_Signal signal)
{
    if (signal >= out.signal_count || bytes < 0)
        return wd_complain(-1, "wfdbputprolog: output signal %u is not open, or the size is negative", signal);
    if (out.signals[signal].nsamp)
        return wd_complain(-1, "wfdbputprolog: it must come before the first putvec");
    wd_output_file *file = &out.files[out.signals[signal].group];
    if (wd_add_prolog(file, prolog, bytes) < 0)
        return -1;
    wfdbsetstart(signal, file->prolog_size);
    return 0;
}

size_t wd_output_signals(const WFDB_Siginfo **signals)
{
    for (size_t i = 0; i < out.signal_count; i++)
        out.signals[i].cksum = (int16_t)out.tallies[i].sum;
    *signals = out.signals;
    return out.signal_count;
}

static void warn_of_changed_values(size_t index)
{
    const tally *all = &out.tallies[index];
    const WFDB_Siginfo *signal = &out.signals[index];
    if (all->wrapped)
        wd_complain(0, "warning: %lld samples of signal %zu did not fit format %d, and wrapped round in %s",
                    (long long)all->wrapped, index, signal->fmt, signal->fname);
    if (all->lagging)
        wd_complain(0, "warning: signal %zu was too steep for format 8, so %lld samples in %s lag behind it", index,
                    (long long)all->lagging, signal->fname);
}

/* A forked child leaves its parent's files alone. */
int wd_close_output_signals(void)
{
    int status = 0;
    if (out.owner == getpid()) {
        for (size_t i = 0; i < out.file_count; i++)
            status |= wd_close_output_file(&out.files[i]);
        for (size_t i = 0; i < out.signal_count; i++)
            warn_of_changed_values(i);
    }
    free(out.signals);
    free(out.tallies);
    free(out.files);
    memset(&out, 0, sizeof out);
    wd_forget_skews_and_starts();
    return status;
}

int setobsize(int size)
{
    return wd_buffer_size(size, out.signal_count, "setobsize");
}

/* Runs after the program's own atexit functions. */
__attribute__((destructor)) static void close_at_exit(void)
{
    wd_close_output_signals();
}
