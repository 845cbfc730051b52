/* Output annotators, which send their annotations in batches. */
#include "compat.h"

#include <time.h>
#include <unistd.h>

enum { BATCH = 8192 };

static const int64_t LATEST = INT64_C(1) << 53;

/* What a file's preamble depends on. */
typedef struct {
    double afreq;
    int gvmode;
    unsigned label_revision;
} terms;

typedef struct {
    wfdbd_session *session;
    wfdbd_annotator *file; /* NULL if beginning it again failed */
    const char *name, *path;
    char *scratch; /* the folder of a file that stands for standard output */
    bool is_aha;
    terms terms;
    bool is_settled;   /* the terms are final */
    bool awaits_notes; /* all so far are notes for the preamble, which are still in `batch` */
    pid_t owner;
    time_t last_sent;
    size_t count, aux_used;
    wfdbd_annotation batch[BATCH];
    unsigned char aux[BATCH * UINT8_MAX];
} writer;

static writer **writers;
static size_t writer_count;

static bool wants_sorting(void)
{
    const char *variable = getenv("WFDBANNSORT");
    return !variable || atoi(variable);
}

static void remove_scratch(writer *output)
{
    wd_remove_scratch(output->scratch);
    output->scratch = NULL;
}

static void free_writer(writer *output)
{
    wfdbd_close(output->session);
    free(output->scratch);
    free(output);
}

static terms current_terms(void)
{
    /* The record may be a new one, with no header to say what high resolution is. */
    double implied = getspf() > 1 ? getifreq() : 0;
    return (terms){
        .afreq = getafreq() ? getafreq() : implied,
        .gvmode = wd_has_clock() ? WFDB_LOWRES : wd_chosen_gvmode() & WFDB_HIGHRES,
        .label_revision = wd_label_revision(),
    };
}

/* The first `note_count` of the batch become its comments. */
static int open_file(writer *output, size_t note_count)
{
    wfdbd_label labels[ACMAX + 1];
    wfdbd_annopen_options options = {.mode = "w", .unsorted = !wants_sorting(), .labels = labels};
    options.label_count = wd_custom_labels(labels);
    output->file = wfdbd_annopen_with_notes(output->session, output->name, &options, output->batch, note_count);
    return output->file ? 0 : -1;
}

static int begin_file(writer *output)
{
    output->terms = current_terms();
    if (wfdbd_setgvmode(output->session, output->terms.gvmode) < 0 ||
        wfdbd_setafreq(output->session, output->terms.afreq) < 0)
        return -1;
    return open_file(output, 0);
}

static bool writes_preamble(const writer *output)
{
    wfdbd_label labels[ACMAX + 1];
    return wfdbd_get_annotator_info(output->file)->resolution || wd_custom_labels(labels);
}

/* Programs call setifreq or setannstr after annopen, and WFDB heeds them until the first annotation. */
static int settle_terms(writer *output)
{
    terms now = current_terms(), then = output->terms;
    if (output->file &&
        (now.afreq != then.afreq || now.gvmode != then.gvmode || now.label_revision != then.label_revision)) {
        if (wfdbd_annclose(output->file, WFDBD_DISCARD) < 0)
            return -1;
        output->file = NULL;
    }
    output->is_settled = output->file || begin_file(output) == 0;
    /* WFDB closes a preamble that it writes itself. Without one, the program's leading notes are the preamble. */
    output->awaits_notes = output->is_settled && !output->is_aha && !writes_preamble(output);
    return output->is_settled ? 0 : -1;
}

static bool is_leading_note(const WFDB_Annotation *annotation)
{
    return annotation->time == 0 && annotation->anntyp == NOTE && annotation->subtyp == 0;
}

/* Begins the file again with the batch as its comments. If they cannot be, they stay annotations. */
static int settle_notes(writer *output)
{
    if (output->awaits_notes && output->count) {
        if (output->file && wfdbd_annclose(output->file, WFDBD_DISCARD) < 0)
            return -1;
        if (open_file(output, output->count) == 0)
            output->count = output->aux_used = 0;
        else if (open_file(output, 0) < 0)
            return -1;
    }
    output->awaits_notes = false;
    return 0;
}

int wd_open_output_annotator(const char *record, const char *name, bool is_aha)
{
    writer *output = WD_NEW(writer, 1);
    bool is_piped = name && strcmp(name, "-") == 0;
    output->name = is_piped ? WD_PIPED : wd_keep(name ? name : "");
    output->is_aha = is_aha;
    output->session = is_piped ? wd_open_piped_output(record, &output->scratch)
                               : wd_open_record(record, WD_FOR_OUTPUT, WFDB_LOWRES);
    if (!output->session || begin_file(output) < 0) {
        wd_report(0, "annopen");
        remove_scratch(output);
        free_writer(output);
        return -1;
    }
    output->path = wd_keep(wfdbd_get_annotator_info(output->file)->file);
    output->owner = getpid();
    output->last_sent = time(NULL);
    WD_RESIZE(writers, writer_count + 1);
    writers[writer_count++] = output;
    return 0;
}

/* A batch that fails is kept, to be sent again. */
static int send_batch(writer *output, const char *function)
{
    if (settle_notes(output) < 0 || (output->count && wfdbd_putann(output->file, output->batch, output->count) < 0))
        return wd_report(-1, function);
    output->count = output->aux_used = 0;
    output->last_sent = time(NULL);
    return 0;
}

static void append(writer *output, const WFDB_Annotation *a)
{
    size_t size = a->aux ? a->aux[0] : 0;
    const void *aux = size ? memcpy(output->aux + output->aux_used, a->aux + 1, size) : NULL;
    output->aux_used += size;
    output->batch[output->count++] = (wfdbd_annotation){a->time, a->anntyp, a->subtyp, a->chan, a->num, aux, size};
}

int putann(WFDB_Annotator number, const WFDB_Annotation *annotation)
{
    if (number >= writer_count)
        return wd_complain(WD_NO_ANNOTATOR, "putann: output annotator %u is not open", number);
    /* Checked here, or the daemon would refuse its whole batch. */
    if ((unsigned char)annotation->anntyp > ACMAX)
        return wd_complain(-1, "putann: anntyp %d is not from 0 to %d", annotation->anntyp, ACMAX);
    if (wd_magnitude(annotation->time) > LATEST)
        return wd_complain(-1, "putann: time %ld is beyond 2^53", annotation->time);
    writer *output = writers[number];
    if (!output->is_settled && settle_terms(output) < 0)
        return wd_report(-1, "putann");
    if (!is_leading_note(annotation) && settle_notes(output) < 0)
        return wd_report(-1, "putann");
    if (output->count == BATCH && send_batch(output, "putann") < 0)
        return -1;
    append(output, annotation);
    /* A slow program's annotations should not wait long in memory. */
    return output->awaits_notes || time(NULL) == output->last_sent ? 0 : send_batch(output, "putann");
}

void wd_flush_output_annotators(void)
{
    for (size_t i = 0; i < writer_count; i++)
        send_batch(writers[i], "wfdbflush");
}

static int print_file(writer *output)
{
    if (wd_copy_file(output->path, &(off_t){0}, stdout) < 0) {
        wd_fail_with_errno("write", "standard output");
        return wd_report_loss(-1, "the annotations are left in", output->path);
    }
    remove_scratch(output);
    return 0;
}

/* After a failure nothing is published, and the daemon keeps what it has for `wfdbd recover`. */
static int close_writer(size_t number)
{
    writer *output = writers[number];
    bool failed = settle_notes(output) < 0 || (!output->file && begin_file(output) < 0) ||
                  (output->count && wfdbd_putann(output->file, output->batch, output->count) < 0) ||
                  wfdbd_annclose(output->file, output->is_aha ? WFDBD_PUBLISH_AHA : WFDBD_PUBLISH) < 0;
    if (failed) {
        wd_complain(0, "%s was not written: %s; see `wfdbd recover`", output->path, wd_failure()->message);
        wd_print_despite_quiet();
    } else if (output->scratch) {
        failed = print_file(output) < 0;
    }
    free_writer(output);
    memmove(writers + number, writers + number + 1, (--writer_count - number) * sizeof *writers);
    return failed ? -1 : 0;
}

void oannclose(WFDB_Annotator number)
{
    if (number < writer_count)
        close_writer(number);
}

int wd_close_output_annotators(void)
{
    int status = 0;
    while (writer_count)
        status |= close_writer(0);
    return status;
}

/* Runs after the program's own atexit functions. A forked child leaves its parent's files alone. */
__attribute__((destructor)) static void publish_at_exit(void)
{
    while (writer_count && writers[writer_count - 1]->owner == getpid())
        close_writer(writer_count - 1);
}
