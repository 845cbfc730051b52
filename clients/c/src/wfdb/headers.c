/* newheader, setheader and setmsheader. */
#include "output.h"
#include "wire.h"

enum { UNREADABLE_SEGMENT = -3, UNFIT_SEGMENT = -4 };

static bool share_file(const WFDB_Siginfo *a, const WFDB_Siginfo *b)
{
    return a->fname && b->fname && !strcmp(a->fname, b->fname);
}

static wd_signal_line *signal_lines(const WFDB_Siginfo *signals, size_t count)
{
    wd_signal_line *lines = WD_NEW(wd_signal_line, count);
    for (size_t first = 0, end; first < count; first = end) {
        long offset = wd_chosen_start(first); /* one signal's is that of its whole file */
        for (end = first + 1; end < count && share_file(&signals[first], &signals[end]); end++)
            if (wd_chosen_start(end))
                offset = wd_chosen_start(end);
        for (size_t i = first; i < end; i++) {
            long skew = (long)wd_chosen_skew(i) * (signals[i].spf > 0 ? signals[i].spf : 1);
            lines[i] = (wd_signal_line){signals[i], skew, offset};
        }
    }
    return lines;
}

/* `is_new` if it describes what the program has just written. */
static int write_header(const char *record, const WFDB_Siginfo *signals, size_t count, bool is_new)
{
    const char *function = is_new ? "newheader" : "setheader";
    wd_put_info_in(NULL);
    if (wd_check_name(record = record ? wd_without_plus(record) : NULL, function) < 0)
        return -1;
    wd_old_header old = count && is_new ? (wd_old_header){0} : wd_header_in_the_way(record);
    /* Programs write a header without signals just to try its name, which may be their input's. */
    if (!count && old.has_signals && !wd_has_clock())
        return 0;
    if (!count && old.has_signals && old.is_being_read)
        return wd_complain(0, "warning: %s leaves the header of %s, which is being read", function, record);
    if (count && old.has_segments)
        return wd_complain(-1, "%s: record %s has segments, which this header would lose", function, record);
    if (count && !wd_has_clock())
        wd_complain(0, "warning: record %s is given %g Hz; call setsampfreq before %s", record, WFDB_DEFFREQ,
                    function);
    wd_signal_line *lines = signal_lines(signals, count);
    wd_header header = {
        .frequency = wd_frame_frequency(),
        .counter_frequency = wd_has_clock() ? getcfreq() : 0,
        .base_counter = getbasecount(),
        .base_time = wd_base_time(),
        .base_date = wd_base_date(),
        .frames = count ? signals->nsamp : 0,
        .signals = lines,
        .signal_count = count,
    };
    const char *file = wd_write_header(record, &header);
    free(lines);
    return file ? wd_put_info_in(file) : wd_report(-1, function);
}

int newheader(const char *record)
{
    /* A header must not promise samples that were lost. */
    if (wd_flush_output_signals() < 0)
        return wd_complain(-1, "newheader: no header is written, since some samples were not");
    const WFDB_Siginfo *signals;
    size_t count = wd_output_signals(&signals);
    return write_header(record, signals, count, true);
}

int setheader(const char *record, const WFDB_Siginfo *signals, unsigned int count)
{
    int status = write_header(record, signals, signals ? count : 0, false);
    /* They belong to the open output signals, or else to this header alone. */
    const WFDB_Siginfo *open;
    if (!wd_output_signals(&open))
        wd_forget_skews_and_starts();
    return status;
}

int setmsheader(const char *record, char **segments, unsigned int count)
{
    wd_put_info_in(NULL);
    if (wd_check_name(record, "setmsheader") < 0)
        return -1;
    if (!segments || !count)
        return wd_complain(-1, "setmsheader: a record needs at least one segment");
    for (unsigned i = 0; i < count; i++)
        if (!segments[i] || strlen(segments[i]) > WFDB_MAXRNL)
            return wd_complain(-2, "setmsheader: segment %u needs a name of %d bytes at most", i, WFDB_MAXRNL);
    const char *file = wd_write_joined_header(record, segments, count);
    if (file)
        return wd_put_info_in(file);
    const char *code = wd_failure()->code;
    if (!strcmp(code, "not_found") || !strcmp(code, "bad_record"))
        return wd_report(UNREADABLE_SEGMENT, "setmsheader");
    return wd_report(strcmp(code, "bad_request") ? -1 : UNFIT_SEGMENT, "setmsheader");
}
