/* What only libwfdb's functions ask of the daemon, and so is not in <wfdbd.h>. Failures are in wd_failure. */
#ifndef WD_WIRE_H
#define WD_WIRE_H

#include "compat.h"

typedef struct {
    WFDB_Siginfo info;
    long skew, offset; /* samples, and bytes */
} wd_signal_line;

typedef struct {
    double frequency, counter_frequency, base_counter; /* a frequency of 0 is left out */
    const char *base_time, *base_date;
    int64_t frames;
    const wd_signal_line *signals;
    size_t signal_count;
} wd_header;

/* These give the path of the file that they wrote, or NULL. The header of the record "-" is printed. */
const char *wd_write_header(const char *record, const wd_header *header);
const char *wd_write_joined_header(const char *record, char *const *segments, size_t count);
const char *wd_begin_info_file(const char *record);

int wd_append_info(const char *file, char *const *comments, size_t count);
/* The strings and then NULL, each to be freed; or NULL. */
char **wd_fetch_info(const char *record);

/* What the daemon said of a record as it opened it. Strings last as long as the process. */
const char *wd_header_path(wfdbd_session *session); /* or NULL */
double wd_record_number(wfdbd_session *session, const char *key);
long wd_signal_offset(wfdbd_session *session, size_t signal);
size_t wd_segment_count(wfdbd_session *session);
bool wd_signal_has_units(wfdbd_session *session, size_t signal);
/* In the units that the session had then. The array is to be freed. */
size_t wd_segments(wfdbd_session *session, WFDB_Seginfo **segments);

/* wfdbd_setgvmode, with a bit that lets EDF into low resolution. The session's settings show it. */
enum { WD_EDF_TOO = 4 };
int wd_set_gvmode(wfdbd_session *session, int mode);

#endif
