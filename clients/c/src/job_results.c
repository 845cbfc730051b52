/* What a job made or measured. */
#include "link.h"

static void read_output(wd_reply *reply, wd_value wire, wfdbd_job_result *result)
{
    result->record = wd_get_optional_name(reply, wire, "record");
    if (wd_field(wire, "files"))
        result->files = wd_get_strings(reply, wire, "files", wd_as_name, &result->file_count);
    if (wd_field(wire, "signals"))
        result->signals = wd_get_strings(reply, wire, "signals", wd_as_text, &result->signal_count);
    result->frames = wd_get_optional_int64(reply, wire, "frames");
    result->out_of_range = wd_get_optional_int64(reply, wire, "out_of_range");
    result->annotations = wd_get_optional_int64(reply, wire, "annotations");
    result->frequency = wd_get_optional_real(reply, wire, "frequency");
}

static void read_amplitudes(wd_reply *reply, wd_value wire, wfdbd_job_result *result)
{
    msgpack_object_array values = wd_get_list(reply, wire, "amplitudes"), tallies = wd_get_list(reply, wire, "counts");
    size_t count = result->signal_count, unit_count;
    result->units = wd_get_strings(reply, wire, "units", wd_as_text, &unit_count);
    if (values.size != count || tallies.size != count || unit_count != count) {
        wd_mark_bad(reply, "amplitudes");
        return;
    }
    double *amplitudes = wd_allocate(reply, count, sizeof *amplitudes);
    int64_t *counts = wd_allocate(reply, count, sizeof *counts);
    for (size_t i = 0; amplitudes && counts && i < count; i++) {
        amplitudes[i] = wd_as_amplitude(reply, &values.ptr[i]);
        counts[i] = wd_as_int64(reply, &tallies.ptr[i], "counts");
    }
    result->amplitudes = amplitudes;
    result->counts = counts;
}

static void read_measurements(wd_reply *reply, wd_value wire, wfdbd_job_result *result)
{
    wd_array times = wd_get_array(reply, wire, "times", 1), values = wd_get_array(reply, wire, "measurements", 2);
    if (values.rows != times.rows || values.columns != result->signal_count)
        wd_mark_bad(reply, "measurements");
    result->window_count = times.rows;
    result->times = wd_aligned(reply, &times, WD_I8, "times");
    result->measurements = wd_aligned(reply, &values, WD_F8, "measurements");
}

static void read_report(wd_reply *reply, wd_value wire, wfdbd_job_result *result)
{
    result->results = wd_get_name(reply, wire, "results");
    result->records = wd_get_int64(reply, wire, "records");
    result->ok = wd_get_int64(reply, wire, "ok");
    result->failed = wd_get_int64(reply, wire, "failed");
}

static void read_fetched(wd_reply *reply, wd_value wire, wfdbd_job_result *result)
{
    msgpack_object_array list = wd_get_list(reply, wire, "failures");
    wfdbd_failure *failures = wd_allocate(reply, list.size, sizeof *failures);
    for (size_t i = 0; failures && i < list.size; i++) {
        failures[i].file = wd_get_name(reply, &list.ptr[i], "file");
        wd_read_error(reply, wd_field(&list.ptr[i], "error"), &failures[i].error);
    }
    result->failures = failures;
    result->failure_count = list.size;
    result->source = wd_get_text(reply, wire, "source");
    result->folder = wd_get_name(reply, wire, "folder");
    result->fetched = wd_get_int64(reply, wire, "fetched");
    result->kept = wd_get_int64(reply, wire, "kept");
    result->checked = wd_get_int64(reply, wire, "checked");
    result->bytes = wd_get_int64(reply, wire, "bytes");
}

static wfdbd_job_result read_result(wd_reply *reply, wd_value wire)
{
    wfdbd_job_result result = {0};
    read_output(reply, wire, &result);
    if (wd_field(wire, "amplitudes"))
        read_amplitudes(reply, wire, &result);
    if (wd_field(wire, "measurements"))
        read_measurements(reply, wire, &result);
    if (wd_field(wire, "results"))
        read_report(reply, wire, &result);
    if (wd_field(wire, "failures"))
        read_fetched(reply, wire, &result);
    return result;
}

const wfdbd_job_result *wfdbd_result(wfdbd *link, wfdbd_job *job)
{
    wd_reply reply;
    wd_begin(link, "wait");
    if (wd_call_for_status(link, job, &reply) < 0)
        return NULL;
    if (strcmp(job->state, "done") == 0) {
        wfdbd_job_result result = read_result(&reply, wd_field(&reply.body, "result"));
        return wd_keep_result(link, &reply, &result, sizeof result);
    }
    if (wd_finish(link, &reply) < 0)
        return NULL;
    if (*job->error.code)
        link->error = job->error;
    else
        wd_set_error(&link->error, "unavailable", "job %s was %s, and nothing is running it now", job->id, job->state);
    return NULL;
}
