/* The part of handles.c for writing records. */

static wfdbd_writer *writer;
static wfdbd_new_signal new_signals[8];
static char new_names[8][32];
static size_t new_signal_count;

/* Holds one for the next create: its name, its gain (negative is uncalibrated), baseline, format and spf. */
static void add_signal(void)
{
    char *name = strcpy(new_names[new_signal_count], S(1));
    new_signals[new_signal_count++] = (wfdbd_new_signal){
        .name = name, .units = "uV", .gain = F(2), .uncalibrated = F(2) < 0, .baseline = N(3), .format = N(4), .spf = N(5)};
    printf("null");
}

static void print_writer(const wfdbd_writer_info *info)
{
    printf("{\"frames\":%" PRId64 ",\"frequency\":%.17g,\"frame_samples\":%zu,\"file\":", info->frames, info->frequency,
           info->frame_samples);
    print_text(info->file);
    printf(",\"signals\":[");
    for (size_t i = 0; i < info->signal_count; i++) {
        const wfdbd_signal *s = &info->signals[i];
        printf("%s[%.17g,%d,%d,%d,%d]", i ? "," : "", s->gain, s->baseline, s->format, s->initial, s->checksum);
    }
    printf("]}");
}

static int has_word(const char *word)
{
    for (int i = 3; S(i); i++)
        if (!strcmp(S(i), word))
            return 1;
    return 0;
}

/* The record and the mode; then any of the words below. */
static void create(void)
{
    static const char *const comments[] = {" née", " b"};
    static const int32_t lowest = INT32_MIN;
    wfdbd_create_options options = {.mode = S(2), .signals = new_signals, .signal_count = new_signal_count};
    if (new_signal_count)
        options.frequency = has_word("fast") ? 250 : 62.5;
    options.staged = has_word("staged");
    options.headerless = has_word("headerless");
    options.clip = has_word("clip");
    options.invalid = has_word("lowest") ? &lowest : NULL;
    if (has_word("described")) {
        options.base_time = "10:00:00.5";
        options.base_date = "2001-12-24";
        options.comments = comments;
        options.comment_count = 2;
    }
    new_signal_count = 0;
    wfdbd_writer *created = wfdbd_create(link, S(1), &options);
    if (succeeded(created != NULL))
        print_writer(wfdbd_get_writer_info(writer = created));
}

/* A file of samples, whose ending is their type, and the number of frames in it. */
static void put_samples(void)
{
    const char *type = strrchr(S(1), '.');
    size_t size = N(2) * wfdbd_get_writer_info(writer)->frame_samples * (strcmp(type, ".f8") ? 4 : 8);
    void *samples = malloc(size ? size : 1);
    FILE *file = fopen(S(1), "rb");
    if (fread(samples, 1, size, file) != size)
        abort();
    fclose(file);
    int status = !strcmp(type, ".i4")   ? wfdbd_putvec(writer, samples, N(2))
                 : !strcmp(type, ".f4") ? wfdbd_putvec_floats(writer, samples, N(2))
                                        : wfdbd_putvec_physical(writer, samples, N(2));
    free(samples);
    if (succeeded(status == 0))
        printf("%" PRId64, wfdbd_get_writer_info(writer)->frames);
}

static void finish(void)
{
    const wfdbd_writer_info *finished;
    if (succeeded(wfdbd_finish(writer, &finished) == 0))
        print_writer(finished);
    wfdbd_free(finished);
}

static int call_for_writing(void)
{
    if (!strcmp(words[0], "signal"))
        add_signal();
    ON(create) create();
    ON(putvec) put_samples();
    ON(finish) finish();
    ON(discard) print_outcome(wfdbd_discard(writer) == 0);
    ON(abandon) print_outcome(wfdbd_abandon(writer) == 0);
    else return 0;
    return 1;
}
