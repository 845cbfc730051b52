/* The resolution that the program chose, and the rates at which its samples and annotations are counted. */
#include "wire.h"

enum { NOT_CHOSEN = -1 };

/* These two outlast wfdbquit. */
static int gvmode = NOT_CHOSEN;
static double afreq;

/* EDF opens in high resolution, and only a later setgvmode changes that. */
static struct {
    bool is_lowered;
    unsigned revision; /* of the clock, since the choice ends with its record */
} edf;

static bool has_lowered_edf(void)
{
    return edf.is_lowered && edf.revision == wd_clock_revision();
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
    return wd_chosen_gvmode() | (has_lowered_edf() ? WD_EDF_TOO : 0);
}

static bool is_edf(void)
{
    wfdbd_session *session = wd_clock_session();
    return session && wfdbd_get_settings(session)->gvmode & WFDB_HIGHRES;
}

int getgvmode(void)
{
    return wd_chosen_gvmode() | (is_edf() && !has_lowered_edf() ? WFDB_HIGHRES : 0);
}

void wd_choose_gvmode(int mode)
{
    gvmode = mode < 0 ? NOT_CHOSEN : mode & (WFDB_HIGHRES | WFDB_GVPAD);
    edf.is_lowered = is_edf() && mode >= 0 && !(mode & WFDB_HIGHRES);
    edf.revision = wd_clock_revision();
}

int getspf(void)
{
    return wd_clock_info() && getgvmode() & WFDB_HIGHRES ? wd_top_spf() : 1;
}

double wd_vector_frequency(void)
{
    return wd_frame_frequency() * getspf();
}

WFDB_Frequency getifreq(void)
{
    return wd_chosen_ifreq() ? wd_chosen_ifreq() : wd_vector_frequency();
}

double wd_time_rate(void)
{
    return wd_has_clock() ? getifreq() : 1;
}

void setafreq(WFDB_Frequency frequency)
{
    afreq = frequency > 0 ? frequency : 0;
}

WFDB_Frequency getafreq(void)
{
    return afreq;
}
