/* The C client of wfdbd.
 *
 * A function that fails returns -1 or NULL, and wfdbd_last_error says why. A connection and all that came from
 * it belong to one thread at a time. Start every options struct, block and job as {0}: zero is the default.
 * Times count the session's sample intervals, and spans are half-open. */
#ifndef WFDBD_H
#define WFDBD_H

#include <stddef.h>
#include <stdint.h>

#define WFDBD_VERSION "0.1.0"

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)

/* Connections */

typedef struct wfdbd wfdbd;

/* `code` is one of the protocol's, or "disconnected", "protocol" (a malformed reply) or "memory". */
typedef struct {
    char code[32];
    char message[1024];
} wfdbd_error;

typedef void wfdbd_warning_handler(void *context, const char *message);

/* `socket` is NULL for the default one. `error`, which may be NULL, is filled on failure. */
wfdbd *wfdbd_connect(const char *socket, wfdbd_error *error);
/* Frees the connection with its sessions, streams, annotators and writers. Open writers stay unfinished. */
void wfdbd_disconnect(wfdbd *link);
/* Returns 0 if the daemon answers. */
int wfdbd_ping(wfdbd *link);
const wfdbd_error *wfdbd_last_error(const wfdbd *link);
/* Warnings go to standard error until this is called. A handler must not use the connection. */
void wfdbd_on_warning(wfdbd *link, wfdbd_warning_handler *handler, void *context);
/* Frees a result that a function below says is to be freed, or NULL. Such a result outlives its connection. */
void wfdbd_free(const void *result);

/* Sessions */

typedef struct wfdbd_session wfdbd_session;

enum { WFDBD_HIGHRES = 1, WFDBD_GVPAD = 2, WFDBD_INVALID_SAMPLE = -32768 };

typedef struct {
    const char *const *path; /* directories, then NULL; by default the working directory, then $WFDB */
    const char *name;        /* shares the session */
    int gvmode;
    int headerless; /* opens a record that has no header, to annotate it */
    int raw;        /* sees an EDF file as WFDB does: annotation channels are signals, time-keeping is ignored */
} wfdbd_open_options;

typedef struct {
    const char *name, *description, *units, *file;
    double gain; /* 200 if not calibrated */
    int calibrated, baseline, spf, format, skew, resolution, zero, initial, checksum, block_size;
} wfdbd_signal;

typedef struct {
    const char *record;
    const char *base_time, *base_date; /* ISO 8601, or NULL */
    double frame_frequency;
    int64_t frames;
    size_t signal_count, comment_count;
    const wfdbd_signal *signals;
    const char *const *comments;
} wfdbd_info;

typedef struct {
    int gvmode, spf;
    double sampfreq, ifreq, afreq;
    int64_t length, revision;
} wfdbd_settings;

wfdbd_session *wfdbd_open(wfdbd *link, const char *record, const wfdbd_open_options *options);
wfdbd_session *wfdbd_attach(wfdbd *link, const char *name);
/* Frees the session with its streams and annotators, even if it fails. */
int wfdbd_close(wfdbd_session *session);

/* Both last as long as the session. Another client's change shows after the next call on the connection. */
const wfdbd_info *wfdbd_get_info(const wfdbd_session *session);
const wfdbd_settings *wfdbd_get_settings(const wfdbd_session *session);

int wfdbd_setgvmode(wfdbd_session *session, int mode);
/* `method` is NULL, "wfdb", "linear" or "polyphase". */
int wfdbd_setifreq(wfdbd_session *session, double frequency, const char *method);
int wfdbd_setafreq(wfdbd_session *session, double frequency);
int wfdbd_isigsettime(wfdbd_session *session, int64_t time);

int wfdbd_strtim(wfdbd_session *session, const char *text, int64_t *time);
/* Takes WFDB's spellings alone, since libwfdb reads "5min" and the like as other times. */
int wfdbd_strtim_strict(wfdbd_session *session, const char *text, int64_t *time);
int wfdbd_timstr(wfdbd_session *session, int64_t time, char *text, size_t size);
int wfdbd_mstimstr(wfdbd_session *session, int64_t time, char *text, size_t size);

/* Samples */

typedef struct {
    const int *signals; /* indexes; NULL is all of them */
    size_t signal_count;
    int physical;
    const int64_t *origin; /* for read and stream: the start of the reading that this one continues */
} wfdbd_selection;

/* Row-major samples, in `digital` or in `physical`; the other is NULL. Each call reuses the block's memory. */
typedef struct {
    int64_t start;
    size_t rows, columns;
    const int32_t *digital;
    const double *physical;
    void *memory;
    size_t capacity;
} wfdbd_block;

void wfdbd_block_free(wfdbd_block *block);

/* These return 1 with some rows, 0 at the end, or -1. `selection` may be NULL. */
int wfdbd_getvec(wfdbd_session *session, size_t count, const wfdbd_selection *selection, wfdbd_block *block);
int wfdbd_getframe(wfdbd_session *session, size_t count, const wfdbd_selection *selection, wfdbd_block *block);
int wfdbd_read(wfdbd_session *session, int64_t start, size_t count, const wfdbd_selection *selection,
               wfdbd_block *block);

typedef struct wfdbd_stream wfdbd_stream;

typedef struct {
    int64_t start;
    const int64_t *stop; /* NULL is the end of the record */
    size_t block;        /* rows */
    size_t credit;       /* blocks that may be under way */
    double speed;        /* 1 is real time */
    wfdbd_selection selection;
} wfdbd_stream_options;

wfdbd_stream *wfdbd_stream_open(wfdbd_session *session, const wfdbd_stream_options *options);
/* Returns as wfdbd_getvec does, and gives the block's credit back. */
int wfdbd_stream_next(wfdbd_stream *stream, wfdbd_block *block);
/* Cancels the stream if it is still running, and frees it. */
void wfdbd_stream_close(wfdbd_stream *stream);

/* Writing records */

typedef struct wfdbd_writer wfdbd_writer;

typedef struct {
    const char *name, *units;
    double gain; /* ADC units in a physical unit */
    int baseline, format, spf, resolution, zero;
    const char *file; /* of its samples; signals that share one must be neighbours */
} wfdbd_new_signal;

typedef struct {
    double frequency; /* frames a second */
    const wfdbd_new_signal *signals;
    size_t signal_count;
    const char *mode;                  /* "x" (the default) refuses an existing record, "w" replaces, "a" resumes */
    const char *const *path;           /* as for wfdbd_open; the first directory takes the record */
    const char *base_time, *base_date; /* ISO 8601 */
    const char *const *comments;
    size_t comment_count;
    int staged;     /* the record appears whole when it is finished, and not as it grows */
    int headerless; /* writes only the signal files */
} wfdbd_create_options;

typedef struct {
    const char *file;     /* the header's path, or NULL if there is none */
    int64_t frames;       /* so far */
    size_t frame_samples; /* the sum of the signals' spf */
    size_t signal_count;
    const wfdbd_signal *signals; /* `initial` and `checksum` are known once it is finished */
} wfdbd_writer_info;

wfdbd_writer *wfdbd_create(wfdbd *link, const char *record, const wfdbd_create_options *options);
const wfdbd_writer_info *wfdbd_get_writer_info(const wfdbd_writer *writer);
/* These append whole frames: digital ones with WFDBD_INVALID_SAMPLE, or physical ones with NaN, where invalid.
 * Unless the record is staged, they return once the frames are on disk and readable. Many frames go in parts,
 * so after a failure the writer's info says how many are stored. */
int wfdbd_putvec(wfdbd_writer *writer, const int32_t *samples, size_t frames);
int wfdbd_putvec_physical(wfdbd_writer *writer, const double *samples, size_t frames);
int wfdbd_putvec_floats(wfdbd_writer *writer, const float *samples, size_t frames);
/* Both free the writer, unless they fail. `finished` may be NULL; what it is given is to be freed. */
int wfdbd_finish(wfdbd_writer *writer, const wfdbd_writer_info **finished);
int wfdbd_discard(wfdbd_writer *writer);

/* Annotations */

typedef struct wfdbd_annotator wfdbd_annotator;

typedef struct {
    int64_t time;
    int anntyp, subtyp, chan, num;
    const void *aux; /* NULL, or aux_size bytes with no terminator */
    size_t aux_size;
} wfdbd_annotation;

typedef struct {
    int code;
    const char *symbol, *description;
    int custom; /* the file's own; ignored in options */
} wfdbd_label;

typedef struct {
    const char *mode; /* "r" (the default), "w", "x", "a", "resume" or "draft" */
    int unsorted;     /* keeps the order of writing */
    const char *directory;
    const wfdbd_label *labels;
    size_t label_count;
} wfdbd_annopen_options;

typedef struct {
    const char *file;
    int64_t count;
    double frequency;  /* of the times that putann takes */
    double resolution; /* the file's ticks a second, or 0 for frames */
    const wfdbd_label *labels;
    size_t label_count;
} wfdbd_annotator_info;

/* Publishing fails with "stale" if another program has changed the file. WFDBD_MERGE then applies what was
 * put to the file as it is now, and WFDBD_FORCE replaces it all the same. */
typedef enum { WFDBD_PUBLISH, WFDBD_DISCARD, WFDBD_ABANDON, WFDBD_MERGE, WFDBD_FORCE } wfdbd_ending;

wfdbd_annotator *wfdbd_annopen(wfdbd_session *session, const char *name, const wfdbd_annopen_options *options);
/* The aux of each of `notes` becomes a comment at the start of the file that is written. */
wfdbd_annotator *wfdbd_annopen_with_notes(wfdbd_session *session, const char *name,
                                          const wfdbd_annopen_options *options, const wfdbd_annotation *notes,
                                          size_t note_count);
const wfdbd_annotator_info *wfdbd_get_annotator_info(const wfdbd_annotator *annotator);
/* Returns how many it read: fewer than `count` only at the end. Their aux lasts until the next wfdbd_getann. */
ptrdiff_t wfdbd_getann(wfdbd_annotator *annotator, wfdbd_annotation *annotations, size_t count);
int wfdbd_iannsettime(wfdbd_annotator *annotator, int64_t time);
/* Returns once they are on disk. They travel in one request, which holds 16 MiB by default. */
int wfdbd_putann(wfdbd_annotator *annotator, const wfdbd_annotation *annotations, size_t count);
/* Frees the annotator, unless it fails. */
int wfdbd_annclose(wfdbd_annotator *annotator, wfdbd_ending ending);

/* Jobs. A `stop` of 0 is the end of the record. */

typedef struct {
    char id[64], state[16];
    double progress;
    wfdbd_error error;  /* why it failed; the code is empty otherwise */
    double *amplitudes; /* from sigamp, NaN where there was nothing to measure */
    size_t amplitude_count;
} wfdbd_job;

typedef struct {
    const double *coefficients;
    size_t coefficient_count;
    const char *name, *directory; /* of the new record */
    int64_t start, stop, shift;
    int rectify_input, rectify_output, exact;
} wfdbd_fir_options;

typedef struct {
    const char *annotator;
    const char *before, *after, *window; /* time strings */
    int64_t start, stop, count;
    int physical, exact;
} wfdbd_sigamp_options;

/* Both submit the job and set its id. */
int wfdbd_fir(wfdbd_session *session, const wfdbd_fir_options *options, wfdbd_job *job);
int wfdbd_sigamp(wfdbd_session *session, const wfdbd_sigamp_options *options, wfdbd_job *job);
/* Both update the job that has this id. A negative timeout waits until it is over. */
int wfdbd_wait(wfdbd *link, wfdbd_job *job, double timeout);
int wfdbd_cancel(wfdbd *link, wfdbd_job *job);
void wfdbd_job_free(wfdbd_job *job);

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif
#endif
