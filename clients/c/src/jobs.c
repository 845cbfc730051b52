/* Submitting fir and sigamp, and following them. */
#include "link.h"

#include <math.h>
#include <stdio.h>

void wfdbd_job_free(wfdbd_job *job)
{
    free(job->amplitudes);
    job->amplitudes = NULL;
    job->amplitude_count = 0;
}

static void copy_word(wd_reply *reply, const char *key, char *word, size_t size)
{
    if ((size_t)snprintf(word, size, "%s", wd_get_text(reply, &reply->body, key)) >= size)
        wd_mark_bad(reply, key);
}

static int submit(wfdbd *link, int64_t start, int64_t stop, bool exact, wfdbd_job *job)
{
    wd_reply reply;
    wd_put_nonzero(link, "start", start);
    wd_put_nonzero(link, "stop", stop);
    wd_put_flag(link, "exact", exact);
    if (wd_call(link, &reply) < 0)
        return -1;
    wfdbd_job_free(job);
    *job = (wfdbd_job){.state = "queued"};
    copy_word(&reply, "job", job->id, sizeof job->id);
    return wd_finish(link, &reply);
}

int wfdbd_fir(wfdbd_session *session, const wfdbd_fir_options *options, wfdbd_job *job)
{
    wfdbd *link = wd_begin_on(session, "submit");
    wd_put_text(link, "kind", "fir");
    msgpack_pack_bin_body(wd_put_array(link, "coefficients", WD_F8, options->coefficient_count),
                          options->coefficients, options->coefficient_count * sizeof(double));
    wd_put_text(link, "name", options->name);
    wd_put_nonzero(link, "shift", options->shift);
    wd_put_flag(link, "rectify_input", options->rectify_input);
    wd_put_flag(link, "rectify_output", options->rectify_output);
    if (wd_put_directory(link, options->directory) < 0)
        return -1;
    return submit(link, options->start, options->stop, options->exact, job);
}

int wfdbd_sigamp(wfdbd_session *session, const wfdbd_sigamp_options *options, wfdbd_job *job)
{
    wfdbd *link = wd_begin_on(session, "submit");
    static const wfdbd_sigamp_options defaults;
    if (!options)
        options = &defaults;
    wd_put_text(link, "kind", "sigamp");
    wd_put_text(link, "annotator", options->annotator);
    wd_put_text(link, "before", options->before);
    wd_put_text(link, "after", options->after);
    wd_put_text(link, "window", options->window);
    wd_put_nonzero(link, "count", options->count);
    wd_put_flag(link, "physical", options->physical);
    return submit(link, options->start, options->stop, options->exact, job);
}

static void read_amplitudes(wd_reply *reply, wd_value result, wfdbd_job *job)
{
    msgpack_object_array list = wd_get_list(reply, result, "amplitudes");
    job->amplitudes = calloc(list.size + 1, sizeof(double));
    if (!job->amplitudes) {
        reply->no_memory = true;
        return;
    }
    job->amplitude_count = list.size;
    for (size_t i = 0; i < list.size; i++)
        job->amplitudes[i] =
            list.ptr[i].type == MSGPACK_OBJECT_NIL ? NAN : wd_as_real(reply, &list.ptr[i], "amplitudes");
}

static int update(wfdbd *link, wfdbd_job *job)
{
    wd_reply reply;
    wd_put_text(link, "job", job->id);
    if (wd_call(link, &reply) < 0)
        return -1;
    wd_value error = wd_field(&reply.body, "error"), result = wd_field(&reply.body, "result");
    wfdbd_job_free(job);
    copy_word(&reply, "state", job->state, sizeof job->state);
    job->progress = wd_get_real(&reply, &reply.body, "progress");
    job->error = (wfdbd_error){0};
    if (error)
        wd_read_error(&reply, error, &job->error);
    if (wd_field(result, "amplitudes"))
        read_amplitudes(&reply, result, job);
    if (wd_field(&reply.body, "finished")) /* so that polling does not repeat them */
        wd_show_warnings(link, &reply, &reply.body);
    return wd_finish(link, &reply);
}

int wfdbd_wait(wfdbd *link, wfdbd_job *job, double timeout)
{
    wd_begin(link, "wait");
    if (timeout >= 0)
        wd_put_real(link, "timeout", timeout);
    return update(link, job);
}

int wfdbd_cancel(wfdbd *link, wfdbd_job *job)
{
    wd_begin(link, "cancel");
    return update(link, job);
}
