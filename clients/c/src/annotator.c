/* Opening and closing annotation files. */
#include "link.h"

wfdbd *wd_begin_on_annotator(const wfdbd_annotator *annotator, const char *method)
{
    wfdbd *link = annotator->session->link;
    wd_begin(link, method);
    wd_put_int(link, "handle", annotator->id);
    return link;
}

static void put_labels(wfdbd *link, const wfdbd_label *labels, size_t count)
{
    msgpack_packer *packer = wd_put(link, "labels");
    msgpack_pack_array(packer, count);
    for (const wfdbd_label *label = labels; label < labels + count; label++) {
        msgpack_pack_map(packer, 3);
        wd_pack_text(packer, "code");
        msgpack_pack_int(packer, label->code);
        wd_pack_text(packer, "symbol");
        wd_pack_text(packer, label->symbol ? label->symbol : "");
        wd_pack_text(packer, "description");
        wd_pack_text(packer, label->description ? label->description : "");
    }
}

static wfdbd_annotator_info read_info(wd_reply *reply)
{
    wd_value wire = &reply->body;
    msgpack_object_array list = wd_get_list(reply, wire, "labels");
    wfdbd_label *labels = wd_allocate(reply, list.size, sizeof *labels);
    for (size_t i = 0; labels && i < list.size; i++)
        labels[i] = (wfdbd_label){
            .code = wd_get_int(reply, &list.ptr[i], "code"),
            .symbol = wd_get_text(reply, &list.ptr[i], "symbol"),
            .description = wd_get_text(reply, &list.ptr[i], "description"),
            .custom = wd_field(&list.ptr[i], "custom") && wd_get_flag(reply, &list.ptr[i], "custom"),
        };
    size_t note_count;
    const char *const *notes = wd_get_strings(reply, wire, "notes", wd_as_text, &note_count);
    return (wfdbd_annotator_info){
        .file = wd_get_name(reply, wire, "file"),
        .count = wd_get_int64(reply, wire, "count"),
        .frequency = wd_get_rate(reply, wire, "frequency"),
        .resolution = wd_field(wire, "resolution") ? wd_get_rate(reply, wire, "resolution") : 0,
        .labels = labels,
        .label_count = list.size,
        .notes = notes,
        .note_count = note_count,
    };
}

static void free_annotator(wfdbd_annotator *annotator)
{
    LIST_REMOVE(annotator, entry);
    wd_release(&annotator->opening);
    wd_release(&annotator->last_read);
    free(annotator);
}

static void put_notes(wfdbd *link, const wfdbd_annotation *notes, size_t count)
{
    msgpack_packer *packer = wd_put(link, "notes");
    msgpack_pack_array(packer, count);
    for (const wfdbd_annotation *note = notes; note < notes + count; note++) {
        msgpack_pack_bin(packer, note->aux ? note->aux_size : 0);
        if (note->aux)
            msgpack_pack_bin_body(packer, note->aux, note->aux_size);
    }
}

wfdbd_annotator *wfdbd_annopen(wfdbd_session *session, const char *name, const wfdbd_annopen_options *options)
{
    return wfdbd_annopen_with_notes(session, name, options, NULL, 0);
}

wfdbd_annotator *wfdbd_annopen_with_notes(wfdbd_session *session, const char *name,
                                          const wfdbd_annopen_options *options, const wfdbd_annotation *notes,
                                          size_t note_count)
{
    wfdbd *link = wd_begin_on(session, "annopen");
    wfdbd_annotator *annotator = calloc(1, sizeof *annotator);
    if (!annotator) {
        wd_no_memory(link);
        return NULL;
    }
    annotator->session = session;
    LIST_INSERT_HEAD(&link->annotators, annotator, entry);
    options = options ? options : &(const wfdbd_annopen_options){0};
    wd_put_text(link, "annotator", name);
    wd_put_text(link, "mode", options->mode);
    if (options->unsorted)
        msgpack_pack_false(wd_put(link, "sort"));
    if (options->label_count)
        put_labels(link, options->labels, options->label_count);
    if (note_count)
        put_notes(link, notes, note_count);
    wd_reply *reply = &annotator->opening;
    if (wd_put_path(link, "directory", options->directory) == 0 && wd_call(link, reply) == 0) {
        annotator->id = wd_get_int64(reply, &reply->body, "handle");
        annotator->info = read_info(reply);
        wd_show_warnings(link, reply, &reply->body);
        if (wd_check(link, reply) == 0)
            return annotator;
    }
    free_annotator(annotator);
    return NULL;
}

const wfdbd_annotator_info *wfdbd_get_annotator_info(const wfdbd_annotator *annotator)
{
    return &annotator->info;
}

int wfdbd_iannsettime(wfdbd_annotator *annotator, int64_t time)
{
    wfdbd *link = wd_begin_on_annotator(annotator, "iannsettime");
    wd_put_int(link, "time", time);
    return wd_call_for_nothing(link);
}

int wd_put_ending(wfdbd *link, wfdbd_ending ending, const char *save_as)
{
    wd_put_flag(link, "discard", ending == WFDBD_DISCARD);
    wd_put_flag(link, "abandon", ending == WFDBD_ABANDON);
    wd_put_flag(link, "aha", ending == WFDBD_PUBLISH_AHA);
    wd_put_flag(link, "merge", ending == WFDBD_MERGE);
    wd_put_flag(link, "force", ending == WFDBD_FORCE);
    return wd_put_path(link, "save_as", save_as);
}

int wd_call_to_publish(wfdbd *link, wfdbd_published *published)
{
    wd_reply reply;
    if (wd_call(link, &reply) < 0)
        return -1;
    wd_value wire = &reply.body; /* nil for a reader, and for an abandoned writer */
    wd_show_warnings(link, &reply, wire);
    if (published) {
        published->count = wd_get_optional_int64(&reply, wire, "count");
        published->is_published = wd_field(wire, "published") && wd_get_flag(&reply, wire, "published");
    }
    return wd_finish(link, &reply);
}

int wfdbd_annclose_with(wfdbd_annotator *annotator, wfdbd_ending ending, const char *save_as,
                        wfdbd_published *published)
{
    wfdbd *link = wd_begin_on_annotator(annotator, "annclose");
    if (wd_put_ending(link, ending, save_as) < 0 || wd_call_to_publish(link, published) < 0)
        return -1;
    free_annotator(annotator);
    return 0;
}

int wfdbd_annclose(wfdbd_annotator *annotator, wfdbd_ending ending)
{
    return wfdbd_annclose_with(annotator, ending, NULL, NULL);
}

void wd_free_annotators(const wfdbd_session *session)
{
    for (wfdbd_annotator *each = LIST_FIRST(&session->link->annotators), *next; each; each = next) {
        next = LIST_NEXT(each, entry);
        if (each->session == session)
            free_annotator(each);
    }
}
