/* The calls that concern both the clock and the open signals. */
#include "compat.h"

#include <math.h>

#define SPACES " \t\r\n"

void setgvmode(int mode)
{
    wd_choose_gvmode(mode);
    if (wd_tune_signals() < 0)
        wd_report(0, "setgvmode");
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

static bool is_blank(const char *text)
{
    return strspn(text, SPACES) == strlen(text);
}

WFDB_Time strtim(const char *text)
{
    text += strspn(text, SPACES);
    if (text[0] == 'i' && is_blank(text + 1))
        return wd_signal_position();
    return wd_read_time(text);
}
