/* Following jobs of any kind. */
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

int wd_submit(wfdbd *link, wfdbd_job *job)
{
    wd_reply reply;
    if (wd_call(link, &reply) < 0)
        return -1;
    wfdbd_job_free(job);
    *job = (wfdbd_job){.state = "queued"};
    copy_word(&reply, "job", job->id, sizeof job->id);
    return wd_finish(link, &reply);
}

int wfdbd_retry(wfdbd *link, wfdbd_job *job)
{
    wd_begin(link, "retry");
    wd_put_text(link, "job", job->id);
    return wd_submit(link, job);
}

double wd_as_amplitude(wd_reply *reply, wd_value value)
{
    return value->type == MSGPACK_OBJECT_NIL ? NAN : wd_as_real(reply, value, "amplitudes");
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
        job->amplitudes[i] = wd_as_amplitude(reply, &list.ptr[i]);
}

int wd_call_for_status(wfdbd *link, wfdbd_job *job, wd_reply *reply)
{
    wd_put_text(link, "job", job->id);
    if (wd_call(link, reply) < 0)
        return -1;
    wd_value error = wd_field(&reply->body, "error"), result = wd_field(&reply->body, "result");
    wfdbd_job_free(job);
    copy_word(reply, "state", job->state, sizeof job->state);
    job->progress = wd_get_real(reply, &reply->body, "progress");
    job->error = (wfdbd_error){0};
    if (error)
        wd_read_error(reply, error, &job->error);
    if (wd_field(result, "amplitudes"))
        read_amplitudes(reply, result, job);
    if (wd_field(&reply->body, "finished")) /* so that polling does not repeat them */
        wd_show_warnings(link, reply, &reply->body);
    return 0;
}

static int update(wfdbd *link, wfdbd_job *job)
{
    wd_reply reply;
    return wd_call_for_status(link, job, &reply) < 0 ? -1 : wd_finish(link, &reply);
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

static wfdbd_job_status read_status(wd_reply *reply, wd_value wire)
{
    return (wfdbd_job_status){
        .id = wd_get_text(reply, wire, "job"),
        .kind = wd_get_text(reply, wire, "kind"),
        .state = wd_get_text(reply, wire, "state"),
        .record = wd_get_name(reply, wire, "record"),
        .is_batch = wd_get_flag(reply, wire, "batch"),
        .progress = wd_get_real(reply, wire, "progress"),
        .done = wd_get_int64(reply, wire, "done"),
        .failed = wd_get_int64(reply, wire, "failed"),
        .total = wd_field(wire, "total") ? wd_get_int64(reply, wire, "total") : -1,
    };
}

const wfdbd_job_list *wfdbd_jobs(wfdbd *link)
{
    wd_reply reply;
    wd_begin(link, "jobs");
    if (wd_call(link, &reply) < 0)
        return NULL;
    msgpack_object_array list = wd_as_list(&reply, &reply.body, "result");
    wfdbd_job_status *jobs = wd_allocate(&reply, list.size, sizeof *jobs);
    for (size_t i = 0; jobs && i < list.size; i++)
        jobs[i] = read_status(&reply, &list.ptr[i]);
    return wd_keep_result(link, &reply, &(wfdbd_job_list){list.size, jobs}, sizeof(wfdbd_job_list));
}
