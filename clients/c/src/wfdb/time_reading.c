/* Reading a time string by the clock's record, which the daemon does. */
#include "compat.h"

enum { REMEMBERED = 8 };

/* Programs call strtim("e") or strtim("1") in their loops. */
static struct {
    char text[32];
    double rate;
    unsigned revision; /* of the clock */
    int64_t time;
} answers[REMEMBERED];
static unsigned next_answer;

static int ask_for_time(const char *text, double rate, int64_t *time)
{
    wfdbd_session *session = wd_session_for_times();
    if (!session || wd_count_times_at(session, rate) < 0)
        return -1;
    return wfdbd_strtim_strict(session, text, time);
}

WFDB_Time wd_read_time(const char *text)
{
    double rate = wd_time_rate();
    unsigned revision = wd_clock_revision();
    int64_t time;
    /* setsampfreq changes how long a frame lasts, but not how many there are. */
    if (!strcmp(text, "e") && wd_clock_info() && wd_has_clock() &&
        wd_clock_info()->frame_frequency != wd_frame_frequency())
        rate = wd_clock_info()->frame_frequency * (rate / wd_frame_frequency());
    for (size_t i = 0; i < REMEMBERED; i++)
        if (answers[i].revision == revision && answers[i].rate == rate && !strcmp(answers[i].text, text))
            return answers[i].time;
    if (ask_for_time(text, rate, &time) < 0)
        return wd_report(0, "strtim");
    if (strlen(text) < sizeof answers->text) {
        size_t slot = next_answer++ % REMEMBERED;
        strcpy(answers[slot].text, text);
        answers[slot].rate = rate;
        answers[slot].revision = revision;
        answers[slot].time = time;
    }
    return time;
}
