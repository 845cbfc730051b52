/* The calls that concern both the clock and the open signals. */
#include "compat.h"

#include <ctype.h>
#include <math.h>

#define SPACES " \t\r\n"

void setgvmode(int mode)
{
    wd_choose_gvmode(mode);
    if (wd_tune_signals() < 0)
        wd_report(0, "setgvmode");
}

/* Programs ask this of their output's header while they read. The open signals keep their base time and length. */
static WFDB_Frequency take_frequency_alone(const char *record)
{
    wfdbd_session *session = wd_open_record(record, WD_FOR_TIMES, wd_chosen_gvmode());
    if (!session)
        return wd_report_header("sampfreq");
    double frequency = wfdbd_get_settings(session)->sampfreq;
    setsampfreq(wfdbd_get_info(session)->frame_frequency);
    wfdbd_close(session);
    return frequency;
}

WFDB_Frequency sampfreq(const char *record)
{
    if (record && wd_has_open_signals())
        return take_frequency_alone(wd_without_plus(record));
    if (record && wd_set_clock(wd_without_plus(record)) < 0)
        return wd_report_header("sampfreq");
    return wd_vector_frequency();
}

int setifreq(WFDB_Frequency frequency)
{
    if (!(isfinite(frequency) && frequency > 0))
        return wd_complain(-1, "setifreq: the frequency must be above 0, not %g", frequency);
    if (!wd_has_clock())
        return wd_complain(-1, "setifreq: no record is open; call isigopen first");
    double before = wd_chosen_ifreq();
    wd_choose_ifreq(frequency);
    if (wd_tune_signals() < 0) {
        wd_report(-1, "setifreq");
        wd_choose_ifreq(before);
        wd_tune_signals();
        return -1;
    }
    setafreq(frequency);
    return 0;
}

/* Programs pass a whole line that begins with a time. "5 min" and "1:05 pm" stay whole, and so are refused. */
static size_t time_length(const char *text)
{
    const char *bracket = *text == '[' ? strchr(text, ']') : NULL;
    if (bracket)
        return bracket + 1 - text;
    size_t word = strcspn(text, SPACES);
    const char *next = text + word + strspn(text + word, " ");
    return *text == '[' || isalpha((unsigned char)*next) ? strlen(text) : word;
}

WFDB_Time strtim(const char *line)
{
    line += strspn(line, SPACES);
    size_t length = time_length(line);
    if (length == 1 && *line == 'i')
        return wd_signal_position();
    if (length == 1 && *line == 'o')
        return wd_output_position();
    char *text = wd_or_exit(strndup(line, length));
    WFDB_Time time;
    if (!wd_read_chosen_time(text, &time))
        time = wd_read_time(text);
    free(text);
    return time;
}
