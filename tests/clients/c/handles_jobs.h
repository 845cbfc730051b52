/* The part of handles.c for jobs' options and results, and batches. */

static void print_integers(const char *key, const int64_t *values, size_t count)
{
    printf(",\"%s\":[", key);
    for (size_t i = 0; values && i < count; i++)
        printf("%s%" PRId64, i ? "," : "", values[i]);
    printf("]");
}

static void print_result(const wfdbd_job_result *r)
{
    if (!succeeded(r != NULL))
        return;
    printf("{\"frames\":%" PRId64 ",\"out_of_range\":%" PRId64 ",\"frequency\":%.17g,\"record\":", r->frames,
           r->out_of_range, r->frequency);
    print_text(r->record);
    print_texts("files", r->files, r->file_count);
    print_texts("signals", r->signals, r->signal_count);
    print_texts("units", r->units, r->units ? r->signal_count : 0);
    print_reals("amplitudes", r->amplitudes, r->signal_count);
    print_integers("counts", r->counts, r->signal_count);
    print_integers("times", r->times, r->window_count);
    print_reals("measurements", r->measurements, r->window_count * r->signal_count);
    printf(",\"records\":%" PRId64 ",\"ok\":%" PRId64 ",\"failed\":%" PRId64 ",\"results\":", r->records, r->ok,
           r->failed);
    print_text(r->results);
    printf("}");
    wfdbd_free(r);
}

/* Only the one that was submitted last. */
static void print_listed_job(const wfdbd_job_list *list)
{
    if (!succeeded(list != NULL))
        return;
    printf("[");
    for (const wfdbd_job_status *each = list->jobs; each < list->jobs + list->count; each++)
        if (!strcmp(each->id, job.id))
            printf("\"%s\",\"%s\",%d,%" PRId64 ",%" PRId64, each->kind, each->state, each->is_batch, each->failed,
                   each->total);
    printf("]");
    wfdbd_free(list);
}

/* The name, the flags and the coefficients. */
static int submit_fir_with(void)
{
    double coefficients[MOST];
    wfdbd_fir_options options = {.name = S(1), .coefficients = S(3) ? coefficients : NULL};
    options.coefficient_count = parse_reals(S(3), coefficients);
    return wfdbd_fir_with(session, &options, N(2), &job);
}

/* The records, the output and the rate; then a filter. */
static const wfdbd_batch_options *batch(void)
{
    static wfdbd_batch_options options;
    options = (wfdbd_batch_options){.records = S(1), .output = S(2), .ifreq = F(3), .filter = filter(4)};
    options.method = F(3) ? "polyphase" : NULL;
    return &options;
}

static int call_for_jobs(void)
{
    if (!strcmp(words[0], "result"))
        print_result(wfdbd_result(link, &job));
    ON(jobs) print_listed_job(wfdbd_jobs(link));
    ON(fir_with) print_job(submit_fir_with());
    ON(sigamp_with) print_job(wfdbd_sigamp_with(session, NULL, N(1), &job));
    ON(batch_fir) print_job(wfdbd_batch_fir(link, batch(), NULL, 0, &job));
    ON(batch_sigamp) print_job(wfdbd_batch_sigamp(link, batch(), NULL, &job));
    ON(retry) print_job(wfdbd_retry(link, &job));
    else return 0;
    return 1;
}
