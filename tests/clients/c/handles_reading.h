/* The part of handles.c for filters, windows, native samples and descriptions. */

static wfdbd_native native;

/* Numbers with commas between; none for "-". */
static size_t parse_reals(const char *text, double *values)
{
    size_t count = 0;
    for (char *end; text && *text; text = end + (*end == ','))
        values[count++] = strtod(text, &end);
    return count;
}

/* From word `first` on: the low-pass, the high-pass, the notches and the coefficients. */
static const wfdbd_filter *filter(int first)
{
    static double notches[MOST], coefficients[MOST];
    static wfdbd_filter chosen;
    chosen = (wfdbd_filter){.lowpass = F(first), .highpass = F(first + 1)};
    chosen.notches = notches;
    chosen.notch_count = parse_reals(OPTIONAL(first + 2), notches);
    chosen.coefficients = coefficients;
    chosen.coefficient_count = parse_reals(OPTIONAL(first + 3), coefficients);
    return S(first) ? &chosen : NULL;
}

static void print_designs(const wfdbd_design_list *list)
{
    if (!succeeded(list != NULL))
        return;
    printf("[");
    for (size_t i = 0; i < list->count; i++) {
        const wfdbd_design *design = &list->designs[i];
        printf("%s{\"frequency\":%.17g,\"description\":", i ? "," : "", design->frequency);
        print_text(design->description);
        print_reals("coefficients", design->coefficients, design->coefficient_count);
        printf(",\"signals\":[");
        for (size_t s = 0; s < design->signal_count; s++)
            print_real(s, design->signals[s]);
        printf("]}");
    }
    printf("]");
    wfdbd_free(list);
}

static void print_native(int status)
{
    if (status <= 0) {
        print_outcome(status == 0);
        return;
    }
    printf("[");
    for (size_t i = 0; i < native.signal_count; i++) {
        printf("%s[%.17g,", i ? "," : "", native.signals[i].frequency);
        print_samples(&native.signals[i].block);
        printf("]");
    }
    printf("]");
}

/* The starts, how often to repeat them, and the rows; then a selection. */
static int read_windows(void)
{
    static double given[MOST];
    size_t count = parse_reals(OPTIONAL(1), given), total = count * N(2);
    int64_t *starts = calloc(total + 1, sizeof *starts);
    for (size_t i = 0; i < total; i++)
        starts[i] = given[i % count];
    int status = wfdbd_windows(session, starts, total, N(3), selection(4), &block);
    free(starts);
    return status;
}

static void print_position(const wfdbd_stream_info *info)
{
    printf("[%" PRId64 ",%" PRId64 ",%" PRId64 ",%.17g]", info->start, info->position, info->stop, info->frequency);
}

static void print_spans(const wfdbd_span *spans, size_t count)
{
    printf("[");
    for (size_t i = 0; i < count; i++)
        printf("%s[%" PRId64 ",%" PRId64 "]", i ? "," : "", spans[i].start, spans[i].stop);
    printf("]");
}

static void print_details(const wfdbd_details *d)
{
    if (!succeeded(d != NULL))
        return;
    printf("{\"frames\":%" PRId64 ",\"length\":%" PRId64 ",\"position\":%" PRId64 ",\"file\":", d->frames, d->length,
           d->position);
    print_text(d->file);
    printf(",\"counter_frequency\":%.17g,\"base_counter\":%.17g,\"gaps\":", d->counter_frequency, d->base_counter);
    print_spans(d->gaps, d->gap_count);
    printf(",\"segments\":[");
    for (size_t i = 0; i < d->segment_count; i++) {
        printf("%s{\"start\":%" PRId64 ",\"stop\":%" PRId64 ",\"name\":", i ? "," : "", d->segments[i].start,
               d->segments[i].stop);
        print_text(d->segments[i].name);
        printf("}");
    }
    printf("],\"signals\":[");
    for (size_t i = 0; i < d->signal_count; i++) {
        printf("%s[%.17g,%.17g,", i ? "," : "", d->signals[i].frequency, d->signals[i].physical_zero);
        print_spans(d->signals[i].present, d->signals[i].present_count);
        printf("]");
    }
    printf("]}");
    wfdbd_free(d);
}

static void print_records(const wfdbd_record_list *list)
{
    if (!succeeded(list != NULL))
        return;
    printf("{\"count\":%zu", list->count);
    print_texts("names", list->names, list->count);
    printf("}");
    wfdbd_free(list);
}

/* The method, whether it is on the session, and its parameters. MessagePack is in hexadecimal both ways. */
static void call_any_method(void)
{
    unsigned char params[MOST];
    size_t size = 0;
    while (S(3) && sscanf(S(3) + 2 * size, "%2hhx", &params[size]) == 1)
        size++;
    const wfdbd_packed *result = wfdbd_call(link, N(2) ? session : NULL, S(1), params, size);
    if (!succeeded(result != NULL))
        return;
    printf("\"");
    print_hex(result->bytes, result->size);
    printf("\"");
    wfdbd_free(result);
}

/* The stream's number, its flags and its timeout. */
static wfdbd_stream *follow(void)
{
    wfdbd_stream_options options = {.selection.physical = 1};
    return streams[N(1)] = wfdbd_follow(session, &options, N(2), F(3));
}

static int call_for_reading(void)
{
    if (!strcmp(words[0], "setfilter"))
        print_settings(wfdbd_setfilter(session, filter(1)));
    ON(getfilter) print_designs(wfdbd_getfilter(session));
    ON(setdtype) print_outcome(wfdbd_setdtype(session, N(1)) == 0);
    ON(windows) print_block(read_windows());
    ON(native) print_native(wfdbd_read_native(session, N(1), N(2), selection(3), &native));
    ON(next_native) print_native(wfdbd_stream_next_native(streams[N(1)], &native));
    ON(follow) print_outcome(follow() != NULL);
    ON(refresh) print_settings(wfdbd_refresh(session));
    ON(position) print_position(wfdbd_get_stream_info(streams[N(1)]));
    ON(describe) print_details(wfdbd_describe(session));
    ON(list_records) print_records(wfdbd_list_records(link, S(1)));
    ON(call) call_any_method();
    else return 0;
    return 1;
}
