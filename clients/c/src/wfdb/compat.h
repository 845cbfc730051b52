/* What the files behind <wfdb/wfdb.h> share. That interface has no handles, so each file keeps its own part
 * of the process's state. They reach the daemon through <wfdbd.h> alone. A file calls only those that are
 * listed before it here. */
#ifndef WD_COMPAT_H
#define WD_COMPAT_H

#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <wfdb/ecgmap.h>
#include <wfdb/wfdb.h>
#include <wfdbd.h>

/* WFDB's return codes. */
enum { WD_END = -1, WD_NO_HEADER = -1, WD_BAD_HEADER = -2, WD_NO_ANNOTATOR = -2, WD_READ_FAILED = -3 };

static inline const char *wd_without_plus(const char *record)
{
    return *record == '+' ? record + 1 : record;
}

static inline int64_t wd_magnitude(int64_t time)
{
    if (time == INT64_MIN)
        return INT64_MAX;
    return time < 0 ? -time : time;
}

/* messages.c. wd_complain returns `status`. */
int wd_complain(int status, const char *format, ...) __attribute__((format(printf, 2, 3)));
void wd_warn(void *context, const char *message);

/* memory.c */
#define WD_RESIZE(array, count) ((array) = wfdbd_resize_or_exit(array, count, sizeof *(array), false))
#define WD_NEW(type, count) ((type *)wfdbd_resize_or_exit(NULL, count, sizeof(type), true))
/* A copy that lasts as long as the process, for strings that programs keep without owning them. */
char *wd_keep(const char *text);

/* starting.c. Whether it tried. */
bool wd_start_daemon(void);

/* connection.c */
typedef enum { WD_FOR_SIGNALS, WD_FOR_TIMES, WD_FOR_ANNOTATIONS, WD_FOR_OUTPUT } wd_purpose;
wfdbd_session *wd_open_record(const char *record, wd_purpose purpose, int gvmode);
/* Sets a rate that only times are counted in. */
int wd_count_times_at(wfdbd_session *session, double rate);
const wfdbd_error *wd_failure(void);
/* A failure that the handle API does not know of. */
void wd_fail(const char *code, const char *message);
/* Complains of the last failure of the handle API, and returns `status`. */
int wd_report(int status, const char *function);
int wd_report_header(const char *function);
void wd_disconnect(void);

/* clock.c: the record that times are counted by. */
int wd_set_clock(const char *record);
bool wd_has_clock(void);
void wd_reset_clock(void);
const wfdbd_info *wd_clock_info(void); /* or NULL */
double wd_frame_frequency(void);
double wd_chosen_ifreq(void); /* 0 until setifreq */
double wd_time_rate(void);    /* getifreq, or 1 without a record */
int wd_chosen_gvmode(void);
/* These two leave the open signals to wd_tune_signals. */
void wd_choose_gvmode(int mode);
void wd_choose_ifreq(double frequency);
WFDB_Time wd_read_time(const char *text); /* strtim, but for "i" */

/* signals.c */
void wd_close_signals(void);
int wd_tune_signals(void);
int64_t wd_signal_position(void);

/* labels.c */
typedef struct {
    const char *symbol, *description;
} wd_label;
extern const wd_label WD_STANDARD_LABELS[ACMAX + 1];
void wd_adopt_labels(const wfdbd_annotator_info *file);
unsigned wd_label_revision(void); /* changes when the custom labels may have */
size_t wd_custom_labels(wfdbd_label labels[ACMAX + 1]);

/* ann_input.c and ann_output.c. They report their failures. */
int wd_open_input_annotator(const char *record, const char *name);
int wd_open_output_annotator(const char *record, const char *name);
void wd_close_input_annotators(void);
int wd_close_output_annotators(void);

#endif
