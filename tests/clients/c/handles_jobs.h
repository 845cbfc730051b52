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
    printf(",\"annotations\":%" PRId64 ",\"fetched\":[%" PRId64 ",%" PRId64 ",%" PRId64 ",%" PRId64 "],\"source\":",
           r->annotations, r->fetched, r->kept, r->checked, r->bytes);
    print_text(r->source);
    printf(",\"failures\":{");
    for (size_t i = 0; i < r->failure_count; i++) {
        printf(i ? "," : "");
        print_text(r->failures[i].file);
        printf(":\"%s\"", r->failures[i].error.code);
    }
    printf("}");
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

/* The output, the start, the stop, the format, whether to overwrite, a signal and an annotator. */
static int submit_convert(void)
{
    int signal = N(6);
    wfdbd_convert_options options = {.output = S(1), .start = N(2), .stop = N(3), .format = N(4), .overwrite = N(5)};
    options.signals = OPTIONAL(6) ? &signal : NULL;
    options.signal_count = 1;
    options.annotators = S(7) ? (const char *const *)&words[7] : NULL;
    return wfdbd_convert(session, &options, &job);
}

/* The input, the output, the column of times and the rate; then a filter. The hints are the fixture `table`'s. */
static int submit_table(void)
{
    static const char *const missing[] = {"off", NULL};
    wfdbd_table_options table = {.separator = "|", .decimal = "comma", .skip_lines = 1, .time_column = S(3),
                                 .time_unit = "ms", .missing = missing, .encoding = "cp1251"};
    wfdbd_input_options input = {.ifreq = F(4), .filter = filter(5)};
    return wfdbd_convert_file(link, S(1), &input, &(wfdbd_convert_options){.output = S(2), .table = &table}, &job);
}

/* The source, the folder, whether it is unchecked, and the records. */
static int submit_fetch(void)
{
    wfdbd_fetch_options options = {.unchecked = N(3), .records = S(4) ? (const char *const *)&words[4] : NULL};
    return wfdbd_fetch(link, S(1), S(2), &options, &job);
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
    ON(convert) print_job(submit_convert());
    ON(convert_table) print_job(submit_table());
    ON(batch_convert) print_job(wfdbd_batch_convert(link, batch(), &(wfdbd_convert_options){.output = "mat"}, &job));
    ON(fetch) print_job(submit_fetch());
    ON(retry) print_job(wfdbd_retry(link, &job));
    else return 0;
    return 1;
}
