/* Input annotators. Each has a session of its own, because it keeps the rate that it was opened at. */
#include "compat.h"

enum { FIRST_BATCH = 64, LARGEST_BATCH = 16384 };

typedef struct {
    wfdbd_session *session;
    wfdbd_annotator *file;
    const char *name;
    wfdbd_annotation batch[LARGEST_BATCH];
    size_t next, count;
    unsigned char aux[1 + UINT8_MAX + 1];
    WFDB_Annotation pushed_back;
    bool has_pushed_back;
    /* The way to the program's place: a seek, if `rate` is not 0, and then so many annotations. */
    struct {
        int64_t time, taken;
        double rate;
    } place;
} reader;

static reader **readers;
static size_t reader_count;

static reader *reader_at(WFDB_Annotator number, const char *function)
{
    if (number < reader_count)
        return readers[number];
    wd_complain(0, "%s: input annotator %u is not open", function, number);
    return NULL;
}

static double rate_of(const reader *input)
{
    return wfdbd_get_settings(input->session)->ifreq;
}

static double first_rate(const reader *input)
{
    double resolution = wfdbd_get_annotator_info(input->file)->resolution;
    double frame_frequency = wfdbd_get_info(input->session)->frame_frequency;
    if (wd_has_clock()) /* a file that counts frames counts the clock's */
        return resolution ? getifreq() : getifreq() * (frame_frequency / wd_frame_frequency());
    if (wfdbd_get_settings(input->session)->spf > 1 && wd_chosen_gvmode() & WFDB_HIGHRES)
        return rate_of(input);
    return resolution ? resolution : frame_frequency;
}

static void free_reader(reader *input)
{
    wfdbd_close(input->session);
    free(input);
}

int wd_open_input_annotator(const char *record, const char *name)
{
    reader *input = WD_NEW(reader, 1);
    if (name && strcmp(name, "-") == 0) {
        name = WD_PIPED;
        input->session = wd_open_piped_input(record);
    } else {
        input->session = wd_open_record(record, WD_FOR_ANNOTATIONS, wd_chosen_gvmode());
    }
    if (input->session)
        input->file = wfdbd_annopen(input->session, name, NULL);
    if (!input->file || wd_count_times_at(input->session, first_rate(input)) < 0) {
        wd_report(0, "annopen");
        free_reader(input);
        return -1;
    }
    input->name = wd_keep(name);
    wd_adopt_labels(wfdbd_get_annotator_info(input->file));
    WD_RESIZE(readers, reader_count + 1);
    readers[reader_count++] = input;
    return 0;
}

void iannclose(WFDB_Annotator number)
{
    if (number >= reader_count)
        return;
    free_reader(readers[number]);
    reader_count--;
    memmove(readers + number, readers + number + 1, (reader_count - number) * sizeof *readers);
}

void wd_close_input_annotators(void)
{
    while (reader_count)
        iannclose(reader_count - 1);
}

/* Makes sure of a next annotation. Batches start small, for programs that seek often. */
static int look_ahead(reader *input, const char *function)
{
    if (input->next < input->count)
        return 0;
    size_t wanted = input->count < FIRST_BATCH ? FIRST_BATCH : input->count * 4;
    ptrdiff_t count = wfdbd_getann(input->file, input->batch, wanted < LARGEST_BATCH ? wanted : LARGEST_BATCH);
    input->next = 0;
    input->count = count < 0 ? 0 : count;
    if (count < 0)
        return wd_report(WD_READ_FAILED, function);
    return count ? 0 : WD_END;
}

static const wfdbd_annotation *take(reader *input)
{
    input->place.taken++;
    return &input->batch[input->next++];
}

static unsigned char *counted_aux(reader *input, const wfdbd_annotation *annotation)
{
    if (!annotation->aux)
        return NULL;
    /* Only EDF+ has longer texts, and a raw view reads none. */
    size_t size = annotation->aux_size < UINT8_MAX ? annotation->aux_size : UINT8_MAX;
    input->aux[0] = size;
    memcpy(input->aux + 1, annotation->aux, size);
    input->aux[1 + size] = '\0';
    return input->aux;
}

int getann(WFDB_Annotator number, WFDB_Annotation *annotation)
{
    reader *input = reader_at(number, "getann");
    if (!input)
        return WD_NO_ANNOTATOR;
    if (input->has_pushed_back) {
        input->has_pushed_back = false;
        *annotation = input->pushed_back;
        return 0;
    }
    int status = look_ahead(input, "getann");
    if (status == 0) {
        const wfdbd_annotation *next = take(input);
        *annotation =
            (WFDB_Annotation){next->time, next->anntyp, next->subtyp, next->chan, next->num, counted_aux(input, next)};
    }
    return status;
}

int ungetann(WFDB_Annotator number, const WFDB_Annotation *annotation)
{
    reader *input = reader_at(number, "ungetann");
    if (!input)
        return WD_NO_ANNOTATOR;
    if (input->has_pushed_back)
        return wd_complain(-1, "ungetann: annotator %u already has an annotation pushed back", number);
    input->pushed_back = *annotation;
    input->has_pushed_back = true;
    return 0;
}

static int seek(reader *input, int64_t time)
{
    input->next = input->count = 0;
    input->has_pushed_back = false;
    input->place.time = time;
    input->place.rate = rate_of(input);
    input->place.taken = 0;
    if (wfdbd_iannsettime(input->file, time) < 0)
        return wd_report(WD_READ_FAILED, "iannsettime");
    return look_ahead(input, "iannsettime");
}

int iannsettime(WFDB_Time time)
{
    bool is_any_left = false, has_any_failed = false;
    for (size_t i = 0; i < reader_count; i++) {
        int status = seek(readers[i], wd_magnitude(time));
        if (status == 0)
            is_any_left = true;
        if (status == WD_READ_FAILED)
            has_any_failed = true;
    }
    if (has_any_failed)
        return WD_READ_FAILED;
    return is_any_left ? 0 : WD_END;
}

/* Returns to the last seek, or to the start, which may lie before time 0. */
static int rewind_reader(reader *input)
{
    if (input->place.rate) {
        if (wd_count_times_at(input->session, input->place.rate) < 0)
            return -1;
        return wfdbd_iannsettime(input->file, input->place.time);
    }
    wfdbd_annotator *old = input->file;
    wfdbd_annotator *again = wfdbd_annopen(input->session, input->name, NULL);
    if (!again)
        return -1;
    input->file = again;
    return wfdbd_annclose(old, WFDBD_ABANDON);
}

/* What was read ahead has its times rounded at the old rate, so it is read again. */
void setiafreq(WFDB_Annotator number, WFDB_Frequency frequency)
{
    reader *input = reader_at(number, "setiafreq");
    if (!input)
        return;
    if (wd_count_times_at(input->session, frequency) < 0) {
        wd_report(0, "setiafreq");
        return;
    }
    if (input->next == input->count)
        return;
    int64_t taken = input->place.taken;
    input->place.taken = input->next = input->count = 0;
    if (rewind_reader(input) < 0 || wd_count_times_at(input->session, frequency) < 0)
        wd_report(0, "setiafreq");
    while (input->place.taken < taken && look_ahead(input, "setiafreq") == 0)
        take(input);
}

WFDB_Frequency getiafreq(WFDB_Annotator number)
{
    return number < reader_count ? rate_of(readers[number]) : WD_NO_ANNOTATOR;
}

WFDB_Frequency getiaorigfreq(WFDB_Annotator number)
{
    return number < reader_count ? wfdbd_get_annotator_info(readers[number]->file)->resolution : WD_NO_ANNOTATOR;
}
