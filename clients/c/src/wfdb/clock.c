/* The record that times are counted by: its frequency and counter, as the program may have changed them. */
#include "wire.h"

#include <math.h>

static struct {
    wfdbd_session *session; /* at low resolution, unless the record has no other */
    double frame_frequency, ifreq;
    int top_spf;
    const char *record;
    double counter_frequency, base_counter;
    bool has_chosen_counter;
} current;

static unsigned revision;

static int top_spf(const wfdbd_info *info)
{
    int top = 1;
    for (size_t i = 0; i < info->signal_count; i++)
        if (info->signals[i].spf > top)
            top = info->signals[i].spf;
    return top;
}

void wd_reset_clock(void)
{
    wfdbd_close(current.session);
    revision++;
    memset(&current, 0, sizeof current);
}

int wd_set_clock(const char *record)
{
    wfdbd_session *session = wd_open_record(record, WD_FOR_TIMES, WFDB_LOWRES);
    if (!session)
        return -1;
    const char *header = wd_header_path(session);
    if (header && strchr(record, '/'))
        wd_also_search_beside(header);
    double ifreq = current.ifreq;
    wd_reset_clock();
    current.record = wd_keep(record);
    current.counter_frequency = wd_record_number(session, "counter_frequency");
    current.base_counter = wd_record_number(session, "base_counter");
    current.session = session;
    current.ifreq = ifreq;
    current.frame_frequency = wfdbd_get_info(session)->frame_frequency;
    current.top_spf = top_spf(wfdbd_get_info(session));
    return 0;
}

bool wd_has_clock(void)
{
    return current.frame_frequency > 0;
}

const wfdbd_info *wd_clock_info(void)
{
    return current.top_spf ? wfdbd_get_info(current.session) : NULL;
}

wfdbd_session *wd_clock_session(void)
{
    return current.session;
}

wfdbd_session *wd_session_for_times(void)
{
    /* The daemon reads time strings only in a session, so without a record it gets an empty one. */
    if (!current.session)
        current.session = wd_open_record("wfdbd_no_record", WD_FOR_ANNOTATIONS, 0);
    return current.session;
}

const char *wd_clock_record(void)
{
    return current.record;
}

const char *wd_clock_header(void)
{
    return wd_clock_info() ? wd_header_path(current.session) : NULL;
}

unsigned wd_clock_revision(void)
{
    return revision;
}

double wd_frame_frequency(void)
{
    return current.frame_frequency;
}

int wd_top_spf(void)
{
    return current.top_spf;
}

double wd_chosen_ifreq(void)
{
    return current.ifreq;
}

void wd_choose_ifreq(double frequency)
{
    current.ifreq = frequency;
}

int setsampfreq(WFDB_Frequency frequency)
{
    if (!(isfinite(frequency) && frequency >= 0))
        return wd_complain(-1, "setsampfreq: %g is not a frequency", frequency);
    current.frame_frequency = frequency;
    return 0;
}

WFDB_Frequency getcfreq(void)
{
    return current.counter_frequency ? current.counter_frequency : current.frame_frequency;
}

void setcfreq(WFDB_Frequency frequency)
{
    current.counter_frequency = isfinite(frequency) && frequency > 0 ? frequency : 0;
    current.has_chosen_counter = true;
}

double getbasecount(void)
{
    return current.base_counter;
}

void setbasecount(double count)
{
    current.base_counter = count;
    current.has_chosen_counter = true;
}

bool wd_has_chosen_counter(void)
{
    return current.has_chosen_counter;
}
