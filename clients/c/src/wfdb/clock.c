/* The record that times are counted by, and the settings that were chosen for every open record. */
#include "wire.h"

#include <math.h>

enum { REMEMBERED = 8, NOT_CHOSEN = -1 };

static struct {
    wfdbd_session *session; /* at low resolution, unless the record has no other */
    double frame_frequency, ifreq;
    int top_spf;
    const char *record;
    double counter_frequency, base_counter;
    bool has_chosen_counter;
    bool has_lowered_edf; /* EDF opens in high resolution, and only a later setgvmode changes that */
    /* Programs call strtim("e") or strtim("1") in their loops. */
    struct {
        char text[32];
        double rate;
        int64_t time;
    } answers[REMEMBERED];
    unsigned next_answer;
} current;

static unsigned revision;

/* These two outlast wfdbquit. */
static int gvmode = NOT_CHOSEN;
static double afreq;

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

double wd_chosen_ifreq(void)
{
    return current.ifreq;
}

void wd_choose_ifreq(double frequency)
{
    current.ifreq = frequency;
}

double wd_time_rate(void)
{
    return wd_has_clock() ? getifreq() : 1;
}

int wd_chosen_gvmode(void)
{
    if (gvmode == NOT_CHOSEN) {
        const char *variable = getenv("WFDBGVMODE");
        gvmode = variable ? atoi(variable) & (WFDB_HIGHRES | WFDB_GVPAD) : 0;
    }
    return gvmode;
}

int wd_input_gvmode(void)
{
    return wd_chosen_gvmode() | (current.has_lowered_edf ? WD_EDF_TOO : 0);
}

static bool is_edf(void)
{
    return current.session && wfdbd_get_settings(current.session)->gvmode & WFDB_HIGHRES;
}

int getgvmode(void)
{
    return wd_chosen_gvmode() | (is_edf() && !current.has_lowered_edf ? WFDB_HIGHRES : 0);
}

void wd_choose_gvmode(int mode)
{
    gvmode = mode < 0 ? NOT_CHOSEN : mode & (WFDB_HIGHRES | WFDB_GVPAD);
    current.has_lowered_edf = is_edf() && mode >= 0 && !(mode & WFDB_HIGHRES);
}

int getspf(void)
{
    return current.top_spf && getgvmode() & WFDB_HIGHRES ? current.top_spf : 1;
}

double wd_vector_frequency(void)
{
    return current.frame_frequency * getspf();
}

int setsampfreq(WFDB_Frequency frequency)
{
    if (!(isfinite(frequency) && frequency >= 0))
        return wd_complain(-1, "setsampfreq: %g is not a frequency", frequency);
    current.frame_frequency = frequency;
    return 0;
}

WFDB_Frequency getifreq(void)
{
    return current.ifreq ? current.ifreq : wd_vector_frequency();
}

void setafreq(WFDB_Frequency frequency)
{
    afreq = frequency > 0 ? frequency : 0;
}

WFDB_Frequency getafreq(void)
{
    return afreq;
}

static int ask_for_time(const char *text, double rate, int64_t *time)
{
    /* The daemon reads time strings only in a session, so without a record it gets an empty one. */
    if (!current.session)
        current.session = wd_open_record("wfdbd_no_record", WD_FOR_ANNOTATIONS, 0);
    if (!current.session || wd_count_times_at(current.session, rate) < 0)
        return -1;
    return wfdbd_strtim_strict(current.session, text, time);
}

WFDB_Time wd_read_time(const char *text)
{
    double rate = wd_time_rate();
    int64_t time;
    /* setsampfreq changes how long a frame lasts, but not how many there are. */
    if (!strcmp(text, "e") && wd_clock_info() && wd_has_clock() &&
        wd_clock_info()->frame_frequency != current.frame_frequency)
        rate = wd_clock_info()->frame_frequency * (rate / current.frame_frequency);
    for (size_t i = 0; i < REMEMBERED; i++)
        if (current.answers[i].rate == rate && !strcmp(current.answers[i].text, text))
            return current.answers[i].time;
    if (ask_for_time(text, rate, &time) < 0)
        return wd_report(0, "strtim");
    if (strlen(text) < sizeof current.answers->text) {
        size_t slot = current.next_answer++ % REMEMBERED;
        strcpy(current.answers[slot].text, text);
        current.answers[slot].rate = rate;
        current.answers[slot].time = time;
    }
    return time;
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

int getseginfo(WFDB_Seginfo **segments)
{
    /* Programs open the segments in turn while they hold this, so it lasts until they ask for another's. */
    static struct {
        WFDB_Seginfo *segments;
        size_t count;
        unsigned revision;
    } given;
    if (!wd_clock_info())
        return 0;
    if (given.revision != revision) {
        WFDB_Seginfo *found;
        size_t count = wd_segments(current.session, &found);
        free(count ? given.segments : found);
        if (!count)
            return 0;
        given.segments = found;
        given.count = count;
        given.revision = revision;
    }
    *segments = given.segments;
    return given.count;
}
