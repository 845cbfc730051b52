/* isigopen: which signals open, and how they are described. */
#include "input.h"
#include "wire.h"

#include <limits.h>

wd_open_signals wd_open;
static bool is_exact; /* see WFDBD_EXACT_SIGINFO */

void wd_close_signals(void)
{
    for (size_t i = 0; i < wd_open.input_count; i++)
        wd_close_input(&wd_open.inputs[i]);
    free(wd_open.inputs);
    free(wd_open.signals);
    wd_open = (wd_open_signals){0};
}

bool wd_has_open_signals(void)
{
    return wd_open.signal_count > 0;
}

int wd_tune_signals(void)
{
    wd_input *leader = wd_open.inputs;
    wd_open.is_misaligned = false;
    for (size_t i = 0; i < wd_open.input_count; i++) {
        wd_input *input = &wd_open.inputs[i];
        if (wd_tune(input, wd_input_gvmode(), wd_chosen_ifreq(), leader) < 0)
            return -1;
        if (wfdbd_get_settings(input->session)->spf != wfdbd_get_settings(leader->session)->spf)
            wd_open.is_misaligned = true;
    }
    return 0;
}

int64_t wd_signal_position(void)
{
    return wd_open.input_count ? wd_reported_position(wd_open.inputs) : 0;
}

int wd_skew_frames(const wfdbd_signal *signal)
{
    return ((int64_t)signal->skew + signal->spf / 2) / signal->spf;
}

/* The header's length, which unlike `frames` includes what skew makes unreadable. */
long wd_stored_frames(const wfdbd_info *info)
{
    int skew = 0;
    for (size_t i = 0; i < info->signal_count; i++)
        if (wd_skew_frames(&info->signals[i]) > skew)
            skew = wd_skew_frames(&info->signals[i]);
    return info->frames > 0 && info->frames <= LONG_MAX - skew ? info->frames + skew : 0;
}

WFDB_Siginfo wd_describe(wfdbd_session *session, size_t index, WFDB_Group group)
{
    const wfdbd_signal *signal = &wfdbd_get_info(session)->signals[index];
    return (WFDB_Siginfo){
        .fname = wd_keep(signal->file),
        .desc = wd_keep(signal->description),
        .units = wd_signal_has_units(session, index) ? wd_keep(signal->units) : NULL,
        .gain = signal->calibrated ? signal->gain : 0,
        .initval = signal->initial,
        .group = group,
        .fmt = signal->format,
        .spf = signal->spf,
        .bsize = signal->block_size,
        .adcres = signal->resolution,
        .adczero = signal->zero,
        .baseline = signal->baseline,
        .nsamp = wd_stored_frames(wfdbd_get_info(session)),
        .cksum = signal->checksum,
    };
}

static long first_segment_frames(wfdbd_session *session)
{
    WFDB_Seginfo *segments;
    wd_segments(session, &segments);
    long frames = segments->nsamp / wfdbd_get_settings(session)->spf;
    free(segments);
    return frames;
}

void wfdbd_use_exact_siginfo(void)
{
    is_exact = true;
}

/* Programs change these strings in place, or reallocate them. */
static WFDB_Siginfo for_program(wfdbd_session *session, WFDB_Siginfo signal)
{
    signal.fname = wd_give(signal.fname);
    signal.desc = wd_give(signal.desc);
    if (signal.units)
        signal.units = wd_give(signal.units);
    else if (!is_exact)
        signal.units = wd_give_default_units();
    if (is_exact && wd_segment_count(session))
        signal.nsamp = first_segment_frames(session);
    return signal;
}

/* A group is a run of signals in one file. */
static size_t group_end(const wfdbd_info *info, size_t first)
{
    size_t end = first + 1;
    while (end < info->signal_count && !strcmp(info->signals[end].file, info->signals[first].file))
        end++;
    return end;
}

int wd_describe_unopened(wfdbd_session *session, WFDB_Siginfo *signals, size_t room)
{
    const wfdbd_info *info = wfdbd_get_info(session);
    WFDB_Group group = 0;
    for (size_t i = 0; i < info->signal_count && i < room; i++) {
        if (i > 0 && strcmp(info->signals[i].file, info->signals[i - 1].file) != 0)
            group++;
        signals[i] = for_program(session, wd_describe(session, i, group));
    }
    return info->signal_count;
}

/* A file that is there but damaged opens, and fails when it is read. */
static bool is_readable(wfdbd_session *session, int signal)
{
    wfdbd_block block = {0};
    int status = wfdbd_read(session, 0, 1, &(wfdbd_selection){.signals = &signal, .signal_count = 1}, &block);
    wfdbd_block_free(&block);
    if (status >= 0)
        return true;
    const char *code = wd_failure()->code;
    return strcmp(code, "not_found") != 0 && strcmp(code, "denied") != 0;
}

static void add_group(wd_input *input, size_t first, size_t end)
{
    const wfdbd_info *info = wfdbd_get_info(input->session);
    WFDB_Group group = wd_open.signal_count ? wd_open.signals[wd_open.signal_count - 1].group + 1 : 0;
    WD_RESIZE(wd_open.signals, wd_open.signal_count + end - first);
    for (size_t i = first; i < end; i++) {
        wd_open.signals[wd_open.signal_count++] = wd_describe(input->session, i, group);
        input->signals[input->count++] = i;
        input->frame_width += info->signals[i].spf;
    }
}

/* Groups open whole or not at all. */
static void choose_signals(wd_input *input, size_t room)
{
    const wfdbd_info *info = wfdbd_get_info(input->session);
    bool is_any_unreadable = false;
    input->signals = WD_NEW(int, info->signal_count);
    for (size_t first = 0, end; first < info->signal_count; first = end) {
        end = group_end(info, first);
        if (input->count + end - first > room)
            continue;
        if (is_readable(input->session, first))
            add_group(input, first, end);
        else
            is_any_unreadable = true;
    }
    if (!input->count && is_any_unreadable)
        wd_report(0, "isigopen");
    else if (!input->count && info->signal_count)
        wd_complain(0, "isigopen: each signal file of %s holds more than the %zu signals asked for",
                    info->record, room);
}

static bool reads_standard_input(const wfdbd_info *info)
{
    for (size_t i = 0; i < info->signal_count; i++)
        if (strcmp(info->signals[i].file, "-") == 0)
            return true;
    return false;
}

static int open_signals(const char *record, wfdbd_session *session, WFDB_Siginfo *signals, size_t room)
{
    wd_input input = {.session = session, .header = wd_header_path(session)};
    if (reads_standard_input(wfdbd_get_info(session))) {
        wfdbd_close(session);
        if (!(input.saved_input = wd_save_input("signals")))
            wd_fail_with_errno("save", "standard input");
        if (!input.saved_input ||
            !(input.session = wd_open_piped_record(record, WD_FOR_TIMES, wd_chosen_gvmode(), input.saved_input)))
            return wd_report(0, "isigopen");
    }
    choose_signals(&input, room);
    if (!input.count) {
        wd_close_input(&input);
        return 0;
    }
    WD_RESIZE(wd_open.inputs, wd_open.input_count + 1);
    wd_open.inputs[wd_open.input_count++] = input;
    if (wd_tune_signals() < 0) {
        wd_report(0, "isigopen");
        wd_close_signals();
        return WD_READ_FAILED;
    }
    for (size_t i = 0; signals && i < input.count; i++)
        signals[i] = for_program(input.session, wd_open.signals[wd_open.signal_count - input.count + i]);
    return input.count;
}

int isigopen(const char *record, WFDB_Siginfo *signals, int count)
{
    if (!record)
        return wd_complain(WD_NO_HEADER, "isigopen: the record's name is NULL");
    if (*record != '+')
        wd_close_signals();
    const char *name = wd_without_plus(record);
    if ((*record != '+' || !wd_has_clock()) && wd_set_clock(name) < 0)
        return wd_report_header("isigopen");
    wfdbd_session *session = wd_open_record(name, count > 0 ? WD_FOR_SIGNALS : WD_FOR_TIMES, wd_chosen_gvmode());
    if (!session)
        return wd_report_header("isigopen");
    const wfdbd_info *info = wfdbd_get_info(session);
    if (info->frame_frequency != wd_frame_frequency())
        wd_complain(0, "warning: record %s has %g frames a second, but times are counted at %g", name,
                    info->frame_frequency, wd_frame_frequency());
    if (count > 0)
        return open_signals(name, session, signals, count);
    size_t room = signals ? -(int64_t)count : 0; /* a negative count asks for descriptions alone */
    int signal_count = wd_describe_unopened(session, signals, room);
    wfdbd_close(session);
    return signal_count;
}

int findsig(const char *name)
{
    bool is_number = *name && strspn(name, "0123456789") == strlen(name);
    if (is_number && strtoul(name, NULL, 10) < wd_open.signal_count)
        return atoi(name);
    for (size_t i = 0; i < wd_open.signal_count; i++)
        if (!strcmp(wd_open.signals[i].desc, name))
            return i;
    return -1;
}
