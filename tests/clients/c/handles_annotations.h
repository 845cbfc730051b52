/* The part of handles.c for editing, listing and recovering annotations. */

static wfdbd_published published;

static void print_published(int status)
{
    if (succeeded(status == 0))
        printf("[%" PRId64 ",%s]", published.count, published.is_published ? "true" : "false");
}

static void print_timings(void)
{
    static wfdbd_timing timings[MOST];
    ptrdiff_t count = wfdbd_getann_with(annotator, annotations, timings, N(1));
    if (!succeeded(count >= 0))
        return;
    printf("[");
    for (ptrdiff_t i = 0; i < count; i++) {
        printf("%s[%" PRId64, i ? "," : "", annotations[i].time);
        print_real(1, timings[i].onset);
        print_real(2, timings[i].duration);
        printf("]");
    }
    printf("]");
}

static void delete_annotations(void)
{
    hold_beats(N(1));
    ptrdiff_t count = wfdbd_delann(annotator, annotations, pending);
    pending = 0;
    if (succeeded(count >= 0))
        printf("%td", count);
}

static void print_annotator(const wfdbd_annotator_info *info)
{
    printf("{\"file\":");
    print_text(info->file);
    print_texts("notes", info->notes, info->note_count);
    printf("}");
}

static void print_annotators(const wfdbd_annotator_list *list)
{
    if (!succeeded(list != NULL))
        return;
    printf("[");
    for (size_t i = 0; i < list->count; i++) {
        printf("%s{\"count\":%" PRId64 ",\"annotator\":", i ? "," : "", list->files[i].count);
        print_text(list->files[i].annotator);
        printf(",\"file\":");
        print_text(list->files[i].file);
        printf("}");
    }
    printf("]");
    wfdbd_free(list);
}

static void print_journals(const wfdbd_journal_list *list)
{
    if (!succeeded(list != NULL))
        return;
    printf("[");
    for (size_t i = 0; i < list->count; i++) {
        printf(i ? ",[" : "[");
        print_text(list->journals[i].file);
        printf(",");
        print_text(list->journals[i].annotator);
        printf(",%" PRId64 ",%" PRId64 "]", list->journals[i].count, list->journals[i].finished);
    }
    printf("]");
    wfdbd_free(list);
}

static int call_for_annotations(void)
{
    wfdbd_sortann_options sorting = {.output = S(2), .start = N(3), .stop = N(4)};
    if (!strcmp(words[0], "timings"))
        print_timings();
    ON(delann) delete_annotations();
    ON(annotator) print_annotator(wfdbd_get_annotator_info(annotator));
    ON(annclose_with) print_published(wfdbd_annclose_with(annotator, N(1), S(2), &published));
    ON(annotators) print_annotators(wfdbd_annotators(session));
    ON(sortann) print_published(wfdbd_sortann(session, S(1), &sorting, &published));
    ON(unfinished) print_journals(wfdbd_unfinished(link));
    ON(recover) print_published(wfdbd_recover(link, S(1), N(2), S(3), &published));
    ON(undo) print_published(wfdbd_undo(link, S(1), N(2), &published));
    else return 0;
    return 1;
}
