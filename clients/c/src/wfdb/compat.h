/* What the files behind <wfdb/wfdb.h> share. That interface has no handles, so each file keeps its own part
 * of the process's state. They reach the daemon through <wfdbd.h> and wire.h. A file calls only those that
 * are listed before it here. */
#ifndef WD_COMPAT_H
#define WD_COMPAT_H

#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/types.h>
#include <wfdb/ecgmap.h>
#include <wfdb/wfdb.h>
#include <wfdbd.h>

#define WD_DOTTED(major, minor, release) #major "." #minor "." #release
#define WD_EXPANDED_DOTTED(...) WD_DOTTED(__VA_ARGS__)
#define WD_WFDB_VERSION WD_EXPANDED_DOTTED(WFDB_MAJOR, WFDB_MINOR, WFDB_RELEASE)

#define WD_NAME_CHARACTERS "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_-"

/* WFDB's return codes. */
enum { WD_END = -1, WD_NO_HEADER = -1, WD_BAD_HEADER = -2, WD_NO_ANNOTATOR = -2, WD_READ_FAILED = -3 };

static inline const char *wd_without_plus(const char *record)
{
    return *record == '+' ? record + 1 : record;
}

static inline const char *wd_base_name(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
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
void wd_print_despite_quiet(void); /* the last message */

/* checks.c. Both complain, and return as the function that they check for does. */
int wd_check_name(const char *path, const char *function);
int wd_buffer_size(int size, size_t open_signals, const char *function);

/* dates.c */
typedef struct {
    int year, month, day;
} wd_date;
WFDB_Date wd_day_number(wd_date date);
wd_date wd_date_of(WFDB_Date number);

/* memory.c. The library cannot go on without its memory, whatever wfdbmemerr says. */
void *wd_or_exit(void *memory);
#define WD_RESIZE(array, count) ((array) = wd_or_exit(wfdbd_resize_or_exit(array, count, sizeof *(array), false)))
#define WD_NEW(type, count) ((type *)wd_or_exit(wfdbd_resize_or_exit(NULL, count, sizeof(type), true)))
char *wd_copy(const char *text);
char *wd_join(const char *first, const char *second, const char *third);
/* A copy that lasts as long as the process, for strings that programs keep without owning them. */
char *wd_keep(const char *text);
/* A copy that the program may change, free or reallocate, but need not. */
char *wd_give(const char *text);
/* The units of a signal whose header names none. wd_stated_units turns these, and no others, into NULL. */
#define WD_DEFAULT_UNITS "mV"
char *wd_give_default_units(void);
const char *wd_stated_units(const char *units);

/* scratch.c. A failure gives NULL or -1, and sets errno. */
char *wd_make_scratch(void);
void wd_remove_scratch(char *folder); /* with its files, and frees the name */
/* These two are in a folder that goes when the program ends. Standard input is saved once under each name. */
const char *wd_scratch_path(const char *name);
const char *wd_save_input(const char *name);
int wd_copy_file(const char *path, off_t *copied, FILE *to); /* what it has beyond `copied` */

/* starting.c. Whether it tried. */
bool wd_start_daemon(void);

/* connection.c */
wfdbd *wd_connection(void); /* or NULL */
void wd_disconnect(void);
const wfdbd_error *wd_failure(void);
/* A failure that the handle API does not know of. wd_clear_failure gives the place for the next one. */
void wd_fail(const char *code, const char *message);
void wd_fail_with_errno(const char *action, const char *object);
wfdbd_error *wd_clear_failure(void);

/* reports.c. They complain of wd_failure, and return the status. */
int wd_report(int status, const char *function);
int wd_report_loss(int status, const char *what, const char *file); /* even after wfdbquiet */
int wd_report_header(const char *function);

/* path.c */
void wd_also_search_beside(const char *file);
char **wd_path_for(const char *record, bool is_output); /* as wd_search_path */

/* opening.c */
typedef enum { WD_FOR_SIGNALS, WD_FOR_TIMES, WD_FOR_ANNOTATIONS, WD_FOR_OUTPUT } wd_purpose;
const char *wd_reachable_name(const char *record); /* which for "-" is a copy of standard input; or NULL */
wfdbd_session *wd_open_record(const char *record, wd_purpose purpose, int gvmode);
/* `input` is NULL, or stands for the signal file "-". */
wfdbd_session *wd_open_piped_record(const char *record, wd_purpose purpose, int gvmode, const char *input);
wfdbd_session *wd_open_along(const char *record, const char *const *path, wd_purpose purpose, int gvmode,
                             const char *input);
/* Sets a rate that only times are counted in. */
int wd_count_times_at(wfdbd_session *session, double rate);

/* clock.c: the record that times are counted by. */
int wd_set_clock(const char *record);
bool wd_has_clock(void);
void wd_reset_clock(void);
const wfdbd_info *wd_clock_info(void);     /* or NULL */
wfdbd_session *wd_clock_session(void);     /* or NULL */
wfdbd_session *wd_session_for_times(void); /* that, or else an empty record's; NULL if it cannot be opened */
const char *wd_clock_record(void);         /* its name, if there is info */
const char *wd_clock_header(void);         /* its path, or NULL */
unsigned wd_clock_revision(void);          /* changes when the record does */
bool wd_has_chosen_counter(void);
double wd_frame_frequency(void);
int wd_top_spf(void);                   /* of its fastest signal, if there is info */
double wd_chosen_ifreq(void);           /* 0 until setifreq */
void wd_choose_ifreq(double frequency); /* it leaves the open signals to wd_tune_signals */

/* rates.c */
double wd_vector_frequency(void); /* before resampling */
double wd_time_rate(void);        /* getifreq, or 1 without a record */
int wd_chosen_gvmode(void);
int wd_input_gvmode(void);       /* for wd_tune */
void wd_choose_gvmode(int mode); /* it leaves the open signals to wd_tune_signals */

/* time_reading.c */
WFDB_Time wd_read_time(const char *text); /* strtim, but for "i" and "o" */

/* base_time.c */
const char *wd_base_time(void); /* ISO 8601, or NULL */
const char *wd_base_date(void);
void wd_reset_base_time(void);
/* Whether the text counts from a base time or counter that the program set, of which the daemon knows nothing. */
bool wd_read_chosen_time(const char *text, WFDB_Time *time);

/* info.c. Both report their failures. */
int wd_put_info_in(const char *header_file); /* NULL closes the header */
int wd_flush_info(void);

/* signals.c */
int wd_skew_frames(const wfdbd_signal *signal);
long wd_stored_frames(const wfdbd_info *info);
WFDB_Siginfo wd_describe(wfdbd_session *session, size_t signal, WFDB_Group group);
int wd_describe_unopened(wfdbd_session *session, WFDB_Siginfo *signals, size_t room);
void wd_close_signals(void);
bool wd_has_open_signals(void);
int wd_tune_signals(void);
int64_t wd_signal_position(void);

/* overwriting.c. Whether the file holds samples that the program has opened and not yet read. */
bool wd_is_unread_input(const char *file);
/* What the header that would be replaced by this record's describes. */
typedef struct {
    bool has_signals, has_segments, is_being_read;
} wd_old_header;
wd_old_header wd_header_in_the_way(const char *record);

/* output.c. The last two report their failures. */
int64_t wd_output_position(void);
int wd_flush_output_signals(void);
int wd_close_output_signals(void);

/* piped_annotator.c. The annotator "-" is kept as WD_PIPED of a record that stands in, in a temporary folder. */
#define WD_PIPED "piped"
wfdbd_session *wd_open_piped_input(const char *record);
wfdbd_session *wd_open_piped_output(const char *record, char **folder);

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
int wd_open_output_annotator(const char *record, const char *name, bool is_aha);
void wd_flush_output_annotators(void);
void wd_close_input_annotators(void);
int wd_close_output_annotators(void);

#endif
