/* Opening and closing several things at once. */
#include "compat.h"

#include <limits.h>

enum { INPUT_FAILED = -3, OUTPUT_FAILED = -4, BAD_STAT = -5, CLOSING_FAILED = -7 };

static int open_annotator(const char *record, const WFDB_Anninfo *annotator)
{
    switch (annotator->stat) {
    case WFDB_READ:
    case WFDB_AHA_READ:
        return wd_open_input_annotator(record, annotator->name) < 0 ? INPUT_FAILED : 0;
    case WFDB_WRITE:
    case WFDB_AHA_WRITE:
        if (wd_open_output_annotator(record, annotator->name, annotator->stat == WFDB_AHA_WRITE) < 0)
            return OUTPUT_FAILED;
        return 0;
    default:
        return wd_complain(BAD_STAT, "annopen: the stat of annotator %s is %d, not WFDB_READ or WFDB_WRITE",
                           annotator->name, annotator->stat);
    }
}

int annopen(const char *record, const WFDB_Anninfo *annotators, unsigned int count)
{
    record = record ? record : "";
    if (*record != '+') {
        wd_close_input_annotators();
        if (wd_close_output_annotators() < 0 && !count)
            return CLOSING_FAILED;
    }
    int status = 0;
    for (unsigned i = 0; i < count && status == 0; i++)
        status = open_annotator(wd_without_plus(record), &annotators[i]);
    return status;
}

int wfdbinit(const char *record, const WFDB_Anninfo *annotators, unsigned int annotator_count,
             WFDB_Siginfo *signals, unsigned int signal_count)
{
    /* First, so that annotations and samples count the same intervals. isigopen reports a failure. */
    if (record && (*record != '+' || !wd_has_clock()))
        wd_set_clock(wd_without_plus(record));
    int status = annopen(record, annotators, annotator_count);
    return status < 0 ? status : isigopen(record, signals, signal_count > INT_MAX ? INT_MAX : signal_count);
}

void wfdbflush(void)
{
    wd_flush_output_signals();
    wd_flush_info();
    wd_flush_output_annotators();
}

void wfdbquit(void)
{
    wd_close_output_signals();
    wd_put_info_in(NULL);
    wfdb_freeinfo();
    wd_close_output_annotators();
    wd_close_input_annotators();
    wd_close_signals();
    wd_reset_clock();
    wd_reset_base_time();
    wd_disconnect();
    resetwfdb();
}
