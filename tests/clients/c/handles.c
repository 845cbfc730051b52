/* Drives <wfdbd.h>. It prints JSON: {"code", "message"} for a failure. */
#include <inttypes.h>
#include <math.h>
#include <wfdbd.h>

#include "script.h"

static wfdbd *link;
static wfdbd_session *session;
static wfdbd_stream *streams[2];
static wfdbd_annotator *annotator;
static wfdbd_block block;
static wfdbd_job job;
static wfdbd_annotation annotations[1 << 19];
static unsigned char aux[8][256];
static size_t pending;

static void print_text(const char *text)
{
    if (!text) {
        printf("null");
        return;
    }
    for (putchar('"'); *text; text++)
        printf(*text == '"' || *text == '\\' || (unsigned char)*text < ' ' ? "\\u%04x" : "%c", *text);
    putchar('"');
}

static void print_error(const wfdbd_error *error)
{
    printf("{\"code\":");
    print_text(error->code);
    printf(",\"message\":");
    print_text(error->message);
    printf("}");
}

static void print_real(size_t index, double value)
{
    printf(index ? "," : "");
    printf(isnan(value) ? "NaN" : "%.17g", value);
}

static int succeeded(int is_success)
{
    if (!is_success)
        print_error(wfdbd_last_error(link));
    return is_success;
}

static void print_outcome(int is_success)
{
    if (succeeded(is_success))
        printf("null");
}

static void print_texts(const char *key, const char *const *texts, size_t count)
{
    printf(",\"%s\":[", key);
    for (size_t i = 0; i < count; i++) {
        printf(i ? "," : "");
        print_text(texts[i]);
    }
    printf("]");
}

static void print_reals(const char *key, const double *values, size_t count)
{
    printf(",\"%s\":[", key);
    for (size_t i = 0; values && i < count; i++)
        print_real(i, values[i]);
    printf("]");
}

/* Many samples go to a file in the working directory, in place of being printed. */
static void print_samples(const wfdbd_block *rows)
{
    static int files;
    const float *floats = wfdbd_block_floats(rows);
    size_t count = rows->rows * rows->columns;
    printf("{\"start\":%" PRId64 ",\"shape\":[%zu,%zu]", rows->start, rows->rows, rows->columns);
    if (floats)
        printf(",\"is_float32\":true");
    if (count > 20000) {
        char name[32];
        sprintf(name, "samples%d.%s", files++, floats ? "f4" : rows->physical ? "f8" : "i4");
        FILE *file = fopen(name, "wb");
        fwrite(rows->memory, rows->physical ? 8 : 4, count, file);
        fclose(file);
        printf(",\"file\":\"%s\"}", name);
        return;
    }
    printf(",\"values\":[");
    for (size_t i = 0; i < count; i++)
        print_real(i, floats ? (double)floats[i] : rows->physical ? rows->physical[i] : (double)rows->digital[i]);
    printf("]}");
}

static void print_block(int status)
{
    if (status > 0)
        print_samples(&block);
    else
        print_outcome(status == 0);
}

static void print_settings(int status)
{
    const wfdbd_settings *s = wfdbd_get_settings(session);
    if (succeeded(status == 0))
        printf("{\"gvmode\":%d,\"spf\":%d,\"sampfreq\":%.17g,\"ifreq\":%.17g,\"afreq\":%.17g,\"length\":%" PRId64
               ",\"revision\":%" PRId64 "}",
               s->gvmode, s->spf, s->sampfreq, s->ifreq, s->afreq, s->length, s->revision);
}

static void print_session(wfdbd_session *opened)
{
    size_t i;
    if (!succeeded(opened != NULL))
        return;
    session = opened;
    printf("[");
    for (i = 0; i < wfdbd_get_info(session)->signal_count; i++) {
        printf(i ? "," : "");
        print_text(wfdbd_get_info(session)->signals[i].name);
    }
    printf("]");
}

static void print_job(int status)
{
    size_t i;
    if (!succeeded(status == 0))
        return;
    printf("{\"state\":\"%s\",\"error\":\"%s\",\"amplitudes\":[", job.state, job.error.code);
    for (i = 0; i < job.amplitude_count; i++)
        print_real(i, job.amplitudes[i]);
    printf("]}");
}

static void reconnect(void)
{
    wfdbd_error error;
    wfdbd_disconnect(link);
    if ((link = wfdbd_connect(S(1), &error)))
        printf("null");
    else
        print_error(&error);
}

/* From word `first` on: whether it is physical, then the signals. */
static const wfdbd_selection *selection(int first)
{
    static int signals[MOST];
    static wfdbd_selection chosen;
    chosen = (wfdbd_selection){.physical = N(first), .signals = S(first + 1) ? signals : NULL};
    while (S(++first))
        signals[chosen.signal_count++] = N(first);
    return &chosen;
}

static void parse_time(void)
{
    int64_t time;
    if (succeeded(wfdbd_strtim(session, S(1), &time) == 0))
        printf("%" PRId64, time);
}

static void format_time(int (*format)(wfdbd_session *, int64_t, char *, size_t))
{
    char text[64];
    if (succeeded(format(session, N(1), text, S(2) ? (size_t)N(2) : sizeof text) == 0))
        print_text(text);
}

static void get_annotations(void)
{
    ptrdiff_t count = wfdbd_getann(annotator, annotations, N(1)), i;
    if (!succeeded(count >= 0))
        return;
    printf("[");
    for (i = 0; i < count; i++) {
        const wfdbd_annotation *a = &annotations[i];
        printf("%s[%" PRId64 ",%d,%d,%d,%d,\"", i ? "," : "", a->time, a->anntyp, a->subtyp, a->chan, a->num);
        print_hex(a->aux, a->aux_size);
        printf("\"]");
    }
    printf("]");
}

/* Holds one for the next putann. Its aux is in hexadecimal. */
static void add_annotation(void)
{
    size_t size = 0;
    while (S(6) && sscanf(S(6) + 2 * size, "%2hhx", &aux[pending][size]) == 1)
        size++;
    annotations[pending] = (wfdbd_annotation){N(1), N(2), N(3), N(4), N(5), size ? aux[pending] : NULL, size};
    pending++;
    printf("null");
}

static void hold_beats(size_t count)
{
    for (; pending < count; pending++)
        annotations[pending] = (wfdbd_annotation){.time = pending, .anntyp = 1};
}

/* With a number, it adds beats to those held until there are that many. */
static void put_annotations(void)
{
    hold_beats(N(1));
    print_outcome(wfdbd_putann(annotator, annotations, pending) == 0);
    pending = 0;
}

static int submit_fir(void)
{
    double coefficients[MOST];
    wfdbd_fir_options options = {.name = S(1), .coefficients = coefficients};
    int i;
    for (i = 2; S(i); i++)
        coefficients[options.coefficient_count++] = F(i);
    return wfdbd_fir(session, &options, &job);
}

static wfdbd_stream *open_stream(void)
{
    int64_t stop = N(5);
    wfdbd_stream_options options = {.block = N(2), .credit = N(3), .start = N(4), .stop = OPTIONAL(5) ? &stop : NULL};
    options.selection.physical = N(7);
    return streams[N(1)] = S(6) ? wfdbd_stream_open_with(session, &options, N(6)) : wfdbd_stream_open(session, &options);
}

#include "handles_annotations.h"
#include "handles_reading.h"
/* These use the filters of the one before. */
#include "handles_jobs.h"
#include "handles_writing.h"

/* Puts the session aside, and takes up the one that was. */
static void swap_sessions(void)
{
    static wfdbd_session *aside;
    wfdbd_session *taken = aside;
    aside = session;
    session = taken;
    printf("null");
}

static int call(void)
{
    const char *path[] = {S(3), NULL};
    wfdbd_open_options opening = {.name = OPTIONAL(2), .path = S(3) ? path : NULL};
    if (!strcmp(words[0], "connect"))
        reconnect();
    ON(open) print_session(wfdbd_open(link, S(1), &opening));
    ON(attach) print_session(wfdbd_attach(link, S(1)));
    ON(swap) swap_sessions();
    ON(close) print_outcome(wfdbd_close(session) == 0);
    ON(settings) print_settings(0);
    ON(setgvmode) print_settings(wfdbd_setgvmode(session, N(1)));
    ON(setifreq) print_settings(wfdbd_setifreq(session, F(1), S(2)));
    ON(setafreq) print_settings(wfdbd_setafreq(session, F(1)));
    ON(isigsettime) print_outcome(wfdbd_isigsettime(session, N(1)) == 0);
    ON(strtim) parse_time();
    ON(timstr) format_time(wfdbd_timstr);
    ON(mstimstr) format_time(wfdbd_mstimstr);
    ON(getvec) print_block(wfdbd_getvec(session, N(1), selection(2), &block));
    ON(getframe) print_block(wfdbd_getframe(session, N(1), selection(2), &block));
    ON(read) print_block(wfdbd_read(session, N(1), N(2), selection(3), &block));
    ON(stream) print_outcome(open_stream() != NULL);
    ON(next) print_block(wfdbd_stream_next(streams[N(1)], &block));
    ON(stop) wfdbd_stream_close(streams[N(1)]), printf("null");
    ON(annopen) print_outcome(!!(annotator = wfdbd_annopen(session, S(1), &(wfdbd_annopen_options){.mode = S(2)})));
    ON(getann) get_annotations();
    ON(iannsettime) print_outcome(wfdbd_iannsettime(annotator, N(1)) == 0);
    ON(add) add_annotation();
    ON(hold) hold_beats(N(1)), printf("null");
    ON(putann) put_annotations();
    ON(annclose) print_outcome(wfdbd_annclose(annotator, N(1)) == 0);
    ON(fir) print_job(submit_fir());
    ON(sigamp) print_job(wfdbd_sigamp(session, &(wfdbd_sigamp_options){.annotator = S(1)}, &job));
    ON(wait) print_job(wfdbd_wait(link, &job, -1));
    ON(cancel) print_job(wfdbd_cancel(link, &job));
    else return call_for_reading() || call_for_annotations() || call_for_jobs() || call_for_writing();
    return 1;
}

int main(void)
{
    int status = run_script(call);
    wfdbd_block_free(&block);
    wfdbd_native_free(&native);
    wfdbd_job_free(&job);
    wfdbd_disconnect(link);
    return status;
}
