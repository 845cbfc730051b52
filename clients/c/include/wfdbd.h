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
/* Takes in what has been appended to the record: `frames` and `length` rise. */
int wfdbd_refresh(wfdbd_session *session);

typedef struct {
    int64_t start, stop;
} wfdbd_span;

typedef struct {
    const char *name;
    int64_t start, stop;
} wfdbd_segment;

typedef struct {
    double frequency;
    double physical_zero;      /* the baseline, before an EDF file's is rounded */
    const wfdbd_span *present; /* where the signal is stored */
    size_t present_count;
} wfdbd_signal_details;

typedef struct {
    const char *file, *name; /* the header's path and the session's name, or NULL */
    const char *method;      /* of resampling */
    double counter_frequency, base_counter;
    int64_t frames, length; /* as the session last saw them */
    int64_t position;       /* of the cursor */
    size_t signal_count, segment_count, gap_count;
    const wfdbd_signal_details *signals;
    const wfdbd_segment *segments;
    const wfdbd_span *gaps;
} wfdbd_details;

/* Asks the daemon, which reads every segment's header. To be freed. */
const wfdbd_details *wfdbd_describe(wfdbd_session *session);

typedef struct {
    size_t count;
    const char *const *names; /* absolute, so that each opens as it is */
} wfdbd_record_list;

/* `database` is a directory, searched at any depth, or a RECORDS list. To be freed. */
const wfdbd_record_list *wfdbd_list_records(wfdbd *link, const char *database);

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

/* Filters. They apply to all that a session reads but frames, and to its jobs. */

typedef struct {
    double lowpass, highpass; /* Hz; both together are a band-pass */
    const double *notches;    /* Hz */
    size_t notch_count;
    const double *coefficients; /* centred on each sample; the last weighs the newest */
    size_t coefficient_count;
} wfdbd_filter;

/* A filter as it applies to the signals of one rate. */
typedef struct {
    double frequency;
    const char *description; /* empty if they pass unchanged */
    const int *signals;
    size_t signal_count;
    const double *coefficients;
    size_t coefficient_count;
} wfdbd_design;

typedef struct {
    size_t count;
    const wfdbd_design *designs; /* the fastest first */
} wfdbd_design_list;

/* Replaces the session's filter. NULL clears it. */
int wfdbd_setfilter(wfdbd_session *session, const wfdbd_filter *filter);
/* To be freed. */
const wfdbd_design_list *wfdbd_getfilter(wfdbd_session *session);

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

typedef enum { WFDBD_USUAL_DTYPE, WFDBD_FLOAT32, WFDBD_FLOAT64 } wfdbd_dtype;

/* Makes this handle's reads and later streams give floats, digital ones too, with NaN where invalid. Others who
 * share the session are not affected. A block has WFDBD_FLOAT64 in `physical`. With WFDBD_FLOAT32 both its
 * pointers are NULL, and wfdbd_block_floats gives the samples. */
int wfdbd_setdtype(wfdbd_session *session, wfdbd_dtype dtype);
const float *wfdbd_block_floats(const wfdbd_block *block);

/* These return 1 with some rows, 0 at the end, or -1. `selection` may be NULL. */
int wfdbd_getvec(wfdbd_session *session, size_t count, const wfdbd_selection *selection, wfdbd_block *block);
int wfdbd_getframe(wfdbd_session *session, size_t count, const wfdbd_selection *selection, wfdbd_block *block);
/* A span of any size, cut at the record's end. It does not move the cursor. */
int wfdbd_read(wfdbd_session *session, int64_t start, size_t count, const wfdbd_selection *selection,
               wfdbd_block *block);
/* `count` windows of `rows` rows each, one after another in the block. Each must lie wholly in the record. */
int wfdbd_windows(wfdbd_session *session, const int64_t *starts, size_t count, size_t rows,
                  const wfdbd_selection *selection, wfdbd_block *block);

/* A signal at its own rate. The block has one column, and its `start` counts the signal's own samples. */
typedef struct {
    double frequency;
    wfdbd_block block;
} wfdbd_native_signal;

typedef struct {
    size_t signal_count;
    wfdbd_native_signal *signals;
} wfdbd_native;

void wfdbd_native_free(wfdbd_native *native);
/* As wfdbd_read, whose rows `start` and `count` count, but no signal is averaged or repeated. */
int wfdbd_read_native(wfdbd_session *session, int64_t start, size_t count, const wfdbd_selection *selection,
                      wfdbd_native *native);

typedef struct wfdbd_stream wfdbd_stream;

typedef struct {
    int64_t start;
    const int64_t *stop; /* NULL is the end of the record */
    size_t block;        /* rows */
    size_t credit;       /* blocks that may be under way */
    double speed;        /* 1 is real time */
    wfdbd_selection selection;
} wfdbd_stream_options;

typedef struct {
    int64_t start;
    int64_t stop;     /* it moves on, while a record is followed to no set end */
    int64_t position; /* the next row, from which a new stream can resume */
    double frequency; /* rows a second */
    int64_t revision; /* of the settings that it keeps */
} wfdbd_stream_info;

enum { WFDBD_NATIVE = 1 }; /* each signal at its own rate, for wfdbd_stream_next_native */

wfdbd_stream *wfdbd_stream_open(wfdbd_session *session, const wfdbd_stream_options *options);
wfdbd_stream *wfdbd_stream_open_with(wfdbd_session *session, const wfdbd_stream_options *options, int flags);
/* A stream that goes on as the record grows, in blocks that may be short, and ends when the record is finished.
 * It fails with "unfinished" if the record's writer is interrupted, or is silent for `timeout` seconds (unless 0). */
wfdbd_stream *wfdbd_follow(wfdbd_session *session, const wfdbd_stream_options *options, int flags, double timeout);
const wfdbd_stream_info *wfdbd_get_stream_info(const wfdbd_stream *stream);
/* Returns as wfdbd_getvec does, and gives the block's credit back. */
int wfdbd_stream_next(wfdbd_stream *stream, wfdbd_block *block);
/* A slow signal may have no sample in a block. */
int wfdbd_stream_next_native(wfdbd_stream *stream, wfdbd_native *native);
/* Cancels the stream if it is still running, and frees it. */
void wfdbd_stream_close(wfdbd_stream *stream);

/* Writing records */

typedef struct wfdbd_writer wfdbd_writer;

typedef struct {
    const char *name, *units;
    double gain; /* ADC units in a physical unit */
    int baseline, format, spf, resolution, zero;
    const char *file; /* of its samples; signals that share one must be neighbours */
    int uncalibrated; /* the header is to say that the gain is not known */
} wfdbd_new_signal;

typedef struct {
    double frequency; /* frames a second; this and the signals may be left out to resume */
    const wfdbd_new_signal *signals;
    size_t signal_count;
    const char *mode;                  /* "x" (the default) refuses an existing record, "w" replaces, "a" resumes */
    const char *const *path;           /* as for wfdbd_open; the first directory takes the record */
    const char *base_time, *base_date; /* ISO 8601 */
    const char *const *comments;
    size_t comment_count;
    int staged;     /* the record appears whole when it is finished, which chooses any gain and format left out */
    int headerless; /* writes only the signal files; unless it is `staged`, each signal must name its `file` */
    int clip;       /* a value that does not fit is clipped, with a warning, in place of being refused */
    const int32_t *invalid; /* the digital value that stands for a gap, if not WFDBD_INVALID_SAMPLE */
    const void *prolog;     /* bytes that each signal file begins with */
    size_t prolog_size;
} wfdbd_create_options;

typedef struct {
    const char *file;     /* the header's path, or without one the first signal file's */
    int64_t frames;       /* so far */
    size_t frame_samples; /* the sum of the signals' spf */
    size_t signal_count;
    const wfdbd_signal *signals; /* `initial` and `checksum` are known once it is finished */
    double frequency;
} wfdbd_writer_info;

wfdbd_writer *wfdbd_create(wfdbd *link, const char *record, const wfdbd_create_options *options);
const wfdbd_writer_info *wfdbd_get_writer_info(const wfdbd_writer *writer);
/* These append whole frames: digital ones with WFDBD_INVALID_SAMPLE, or physical ones with NaN, where invalid.
 * They store all or none. Unless the record is staged, the frames are then on disk and readable. */
int wfdbd_putvec(wfdbd_writer *writer, const int32_t *samples, size_t frames);
int wfdbd_putvec_physical(wfdbd_writer *writer, const double *samples, size_t frames);
int wfdbd_putvec_floats(wfdbd_writer *writer, const float *samples, size_t frames);
/* These free the writer, unless they fail. `finished` may be NULL; what it is given is to be freed. */
int wfdbd_finish(wfdbd_writer *writer, const wfdbd_writer_info **finished);
/* Takes back all that was put. A record that this writer started is removed. */
int wfdbd_discard(wfdbd_writer *writer);
/* Leaves a record interrupted, for mode "a", as disconnecting does. A staged one is dropped. */
int wfdbd_abandon(wfdbd_writer *writer);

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
    const char *const *notes; /* the comments at the head of the file */
    size_t note_count;
} wfdbd_annotator_info;

/* In seconds. An EDF+ file's onsets are not rounded to a sample, and only it has durations: NaN is none. */
typedef struct {
    double onset, duration;
} wfdbd_timing;

typedef struct {
    int64_t count;
    int is_published; /* not while others share the writer; `count` is then what its journal holds */
} wfdbd_published;

/* Publishing fails with "stale" if another program has changed the file. WFDBD_MERGE then applies what was
 * put to the file as it is now, and WFDBD_FORCE replaces it all the same. */
typedef enum {
    WFDBD_PUBLISH,
    WFDBD_DISCARD,
    WFDBD_ABANDON,
    WFDBD_MERGE,
    WFDBD_FORCE,
    WFDBD_PUBLISH_AHA /* in the AHA format */
} wfdbd_ending;

wfdbd_annotator *wfdbd_annopen(wfdbd_session *session, const char *name, const wfdbd_annopen_options *options);
/* The aux of each of `notes` becomes a comment at the start of the file that is written. */
wfdbd_annotator *wfdbd_annopen_with_notes(wfdbd_session *session, const char *name,
                                          const wfdbd_annopen_options *options, const wfdbd_annotation *notes,
                                          size_t note_count);
const wfdbd_annotator_info *wfdbd_get_annotator_info(const wfdbd_annotator *annotator);
/* Returns how many it read: fewer than `count` only at the end. Their aux lasts until the next wfdbd_getann. */
ptrdiff_t wfdbd_getann(wfdbd_annotator *annotator, wfdbd_annotation *annotations, size_t count);
/* The same, and fills as many `timings`. */
ptrdiff_t wfdbd_getann_with(wfdbd_annotator *annotator, wfdbd_annotation *annotations, wfdbd_timing *timings,
                            size_t count);
int wfdbd_iannsettime(wfdbd_annotator *annotator, int64_t time);
/* Returns once they are all on disk, or stores none. */
int wfdbd_putann(wfdbd_annotator *annotator, const wfdbd_annotation *annotations, size_t count);
/* Removes what is at each one's `time`, `chan` and `num`, and returns how many. It warns of an empty place. */
ptrdiff_t wfdbd_delann(wfdbd_annotator *annotator, const wfdbd_annotation *places, size_t count);
/* Frees the annotator, unless it fails. */
int wfdbd_annclose(wfdbd_annotator *annotator, wfdbd_ending ending);
/* `save_as` is NULL, or a new file to write in place of the annotator's. `published` may be NULL, here and below. */
int wfdbd_annclose_with(wfdbd_annotator *annotator, wfdbd_ending ending, const char *save_as,
                        wfdbd_published *published);

typedef struct {
    const char *annotator, *file;
    int64_t count;
} wfdbd_annotation_file;

typedef struct {
    size_t count;
    const wfdbd_annotation_file *files;
} wfdbd_annotator_list;

/* To be freed. */
const wfdbd_annotator_list *wfdbd_annotators(wfdbd_session *session);

typedef struct {
    const char *output; /* another annotator to write */
    const char *directory;
    int64_t start, stop; /* a `stop` of 0 is the end */
} wfdbd_sortann_options;

int wfdbd_sortann(wfdbd_session *session, const char *annotator, const wfdbd_sortann_options *options,
                  wfdbd_published *published);

/* The work of an annotation writer that was never closed. */
typedef struct {
    const char *file, *record, *annotator;
    int64_t count, finished; /* annotations; those of them whose authors closed */
    int damaged;
    const char *error; /* NULL, or why the journal, which is then `file`, does not say what it is for */
} wfdbd_journal;

typedef struct {
    size_t count;
    const wfdbd_journal *journals;
} wfdbd_journal_list;

/* To be freed. */
const wfdbd_journal_list *wfdbd_unfinished(wfdbd *link);
/* Ends that work as wfdbd_annclose_with does, but for WFDBD_ABANDON. */
int wfdbd_recover(wfdbd *link, const char *file, wfdbd_ending ending, const char *save_as, wfdbd_published *published);
/* Brings back the annotation file that was last replaced. Without `force`, "stale" if it has changed since. */
int wfdbd_undo(wfdbd *link, const char *file, int force, wfdbd_published *published);

/* Jobs. A `stop` of 0 is the end of the record. */

typedef struct {
    char id[64], state[16];
    double progress;
    wfdbd_error error;  /* why it failed; the code is empty otherwise */
    double *amplitudes; /* from sigamp, NaN where there was nothing to measure */
    size_t amplitude_count;
} wfdbd_job;

typedef struct {
    const double *coefficients; /* NULL writes the record as the session's filter gives it */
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

enum {
    WFDBD_CENTRED = 4,         /* fir: treats the coefficients as wfdbd_setfilter does */
    WFDBD_EXISTING_HEADER = 8, /* fir: `name` is a record whose signal files are to be filled */
    WFDBD_MEASUREMENTS = 16    /* sigamp: keeps every window's time and amplitudes */
};

/* These submit the job and set its id. */
int wfdbd_fir(wfdbd_session *session, const wfdbd_fir_options *options, wfdbd_job *job);
int wfdbd_sigamp(wfdbd_session *session, const wfdbd_sigamp_options *options, wfdbd_job *job);
int wfdbd_fir_with(wfdbd_session *session, const wfdbd_fir_options *options, int flags, wfdbd_job *job);
int wfdbd_sigamp_with(wfdbd_session *session, const wfdbd_sigamp_options *options, int flags, wfdbd_job *job);

/* How to read a CSV, TSV, text or Parquet file, where it does not say. */
typedef struct {
    double frequency; /* rows a second */
    const char *separator, *decimal;
    int64_t skip_lines;
    const char *time_column; /* its heading, its number from 0, or "none" */
    const char *time_unit, *date_order;
    const char *const *missing; /* more words for a gap, then NULL */
    const char *encoding;       /* of the text, such as "cp1251" */
} wfdbd_table_options;

typedef struct {
    const char *output; /* its ending chooses the kind of file; in a batch, that ending without its dot, or "wfdb" */
    const char *directory;
    const int *signals; /* indexes; NULL is all of them */
    size_t signal_count;
    int64_t start, stop;
    const char *const *annotators; /* to carry along, then NULL; by default an EDF+ file's own */
    int format;                    /* of a WFDB record; by default one that loses nothing */
    const char *time;              /* a table's time column: "seconds" or "clock" */
    int overwrite;
    const wfdbd_table_options *table; /* for an input that is one */
} wfdbd_convert_options;

typedef struct {
    const char *const *path; /* as for wfdbd_open */
    double ifreq;            /* this and the rest stand for a session's settings */
    const char *method;
    const wfdbd_filter *filter;
} wfdbd_input_options;

/* Writes the record as another kind of file, through the session's filter and at its rate. */
int wfdbd_convert(wfdbd_session *session, const wfdbd_convert_options *options, wfdbd_job *job);
/* The same without a session, which a table cannot have. `name` is a table or a record. */
int wfdbd_convert_file(wfdbd *link, const char *name, const wfdbd_input_options *input,
                       const wfdbd_convert_options *options, wfdbd_job *job);

typedef struct {
    const char *const *records, *const *files; /* only these of the source's, then NULL */
    const char *const *annotators;             /* only these of each record's, then NULL */
    int flat;                                  /* drops their folders */
    int overwrite;                             /* keeps no copy of a local file that differs */
    int unchecked;                             /* does not read SHA256SUMS.txt */
} wfdbd_fetch_options;

/* Copies a remote database, folder or record. The job is done even if some files failed: see its result. */
int wfdbd_fetch(wfdbd *link, const char *source, const char *directory, const wfdbd_fetch_options *options,
                wfdbd_job *job);

typedef struct {
    const char *records;   /* a directory, or a RECORDS list */
    const char *output;    /* the directory for results.csv and the records that are written */
    const char *scheduler; /* a Dask cluster's address */
    int gvmode;            /* this and the rest are each record's settings */
    double ifreq;
    const char *method;
    const wfdbd_filter *filter;
} wfdbd_batch_options;

/* These submit one job for all the records. `options` must not name a record or a directory. */
int wfdbd_batch_fir(wfdbd *link, const wfdbd_batch_options *batch, const wfdbd_fir_options *options, int flags,
                    wfdbd_job *job);
int wfdbd_batch_sigamp(wfdbd *link, const wfdbd_batch_options *batch, const wfdbd_sigamp_options *options,
                       wfdbd_job *job);
int wfdbd_batch_convert(wfdbd *link, const wfdbd_batch_options *batch, const wfdbd_convert_options *options,
                        wfdbd_job *job);
/* Runs a batch's failed and unfinished records again, or a fetch. */
int wfdbd_retry(wfdbd *link, wfdbd_job *job);

/* Both update the job that has this id. A negative timeout waits until it is over. */
int wfdbd_wait(wfdbd *link, wfdbd_job *job, double timeout);
int wfdbd_cancel(wfdbd *link, wfdbd_job *job);
void wfdbd_job_free(wfdbd_job *job);

typedef struct {
    const char *file;
    wfdbd_error error;
} wfdbd_failure;

/* What a kind of job does not give is zero or NULL. */
typedef struct {
    const char *record;       /* that was written */
    const char *const *files; /* that were written */
    const char *const *signals;
    size_t file_count, signal_count;
    int64_t frames, out_of_range, annotations;
    double frequency; /* of the frames, or at which `times` count */

    const char *const *units; /* sigamp: this and the next two are for each signal */
    const double *amplitudes;
    const int64_t *counts;
    size_t window_count;
    const int64_t *times;
    const double *measurements; /* a row for each window, and a column for each signal */

    const char *results; /* a batch: the path of results.csv */
    int64_t records, ok, failed;

    const char *source, *folder;    /* fetch: what was copied, with its version, and where to */
    int64_t fetched, kept, checked; /* files: copied; right already; matched with their sums */
    int64_t bytes;
    size_t failure_count;
    const wfdbd_failure *failures;
} wfdbd_job_result;

/* Waits for the job and updates it, and fails with its error if it failed. To be freed. */
const wfdbd_job_result *wfdbd_result(wfdbd *link, wfdbd_job *job);

typedef struct {
    const char *id, *kind, *state, *record;
    int is_batch;
    double progress;
    int64_t done, failed, total; /* spans, or a batch's records; `total` is -1 until it is known */
} wfdbd_job_status;

typedef struct {
    size_t count;
    const wfdbd_job_status *jobs; /* the oldest first */
} wfdbd_job_list;

/* To be freed. To wait for one, or to cancel it, copy its id into a wfdbd_job. */
const wfdbd_job_list *wfdbd_jobs(wfdbd *link);

/* Any other method of the protocol */

typedef struct {
    const void *bytes;
    size_t size;
} wfdbd_packed;

/* `params` is a MessagePack map of `size` bytes, or NULL and 0. `session`, unless it is NULL, is added to it.
 * Gives the result as MessagePack, with its warnings in it, to be freed. Change settings with their own functions. */
const wfdbd_packed *wfdbd_call(wfdbd *link, const wfdbd_session *session, const char *method, const void *params,
                               size_t size);

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif
#endif
