/* Annotation files, and annotations as the wire's columns. */
#include "link.h"

struct wfdbd_annotator {
    LIST_ENTRY(wfdbd_annotator) entry;
    const wfdbd_session *session;
    int64_t id;
    wfdbd_annotator_info info;
    wd_reply opening, last_read;
};

static const struct {
    const char *key;
    size_t offset;
    wd_dtype dtype;
    int lowest, highest;
} BYTE_COLUMNS[] = {
    {"anntyp", offsetof(wfdbd_annotation, anntyp), WD_U1, 0, UINT8_MAX},
    {"subtyp", offsetof(wfdbd_annotation, subtyp), WD_I1, INT8_MIN, INT8_MAX},
    {"chan", offsetof(wfdbd_annotation, chan), WD_U1, 0, UINT8_MAX},
    {"num", offsetof(wfdbd_annotation, num), WD_I1, INT8_MIN, INT8_MAX},
};

enum { BYTE_COLUMN_COUNT = sizeof BYTE_COLUMNS / sizeof *BYTE_COLUMNS };

static wfdbd *begin(const wfdbd_annotator *annotator, const char *method)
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
    return (wfdbd_annotator_info){
        .file = wd_get_text(reply, wire, "file"),
        .count = wd_get_int64(reply, wire, "count"),
        .frequency = wd_get_rate(reply, wire, "frequency"),
        .resolution = wd_field(wire, "resolution") ? wd_get_rate(reply, wire, "resolution") : 0,
        .labels = labels,
        .label_count = list.size,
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
    if (wd_put_directory(link, options->directory) == 0 && wd_call(link, reply) == 0) {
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

/* The column's bytes, or NULL if it is not `count` values of that type. */
static const char *column(wd_reply *reply, const char *key, wd_dtype dtype, size_t count)
{
    wd_array array = wd_get_array(reply, &reply->body, key, 1);
    if (array.dtype != dtype || array.rows != count)
        wd_mark_bad(reply, key);
    return reply->bad_key ? NULL : array.data;
}

static void read_aux(wd_reply *reply, wd_value aux, wfdbd_annotation *annotation)
{
    bool is_there = aux->type == MSGPACK_OBJECT_BIN;
    if (!is_there && aux->type != MSGPACK_OBJECT_NIL)
        wd_mark_bad(reply, "aux");
    annotation->aux = is_there ? aux->via.bin.ptr : NULL;
    annotation->aux_size = is_there ? aux->via.bin.size : 0;
}

static size_t read_columns(wd_reply *reply, wfdbd_annotation *annotations, size_t room)
{
    msgpack_object_array aux = wd_get_list(reply, &reply->body, "aux");
    if (aux.size > room)
        wd_mark_bad(reply, "aux");
    const char *times = column(reply, "time", WD_I8, aux.size);
    for (size_t i = 0; times && i < aux.size; i++) {
        memcpy(&annotations[i].time, times + i * sizeof(int64_t), sizeof(int64_t));
        read_aux(reply, &aux.ptr[i], &annotations[i]);
    }
    for (size_t c = 0; c < BYTE_COLUMN_COUNT; c++) {
        const char *bytes = column(reply, BYTE_COLUMNS[c].key, BYTE_COLUMNS[c].dtype, aux.size);
        for (size_t i = 0; bytes && i < aux.size; i++)
            *(int *)((char *)&annotations[i] + BYTE_COLUMNS[c].offset) =
                BYTE_COLUMNS[c].dtype == WD_I1 ? (int8_t)bytes[i] : (uint8_t)bytes[i];
    }
    return aux.size;
}

ptrdiff_t wfdbd_getann(wfdbd_annotator *annotator, wfdbd_annotation *annotations, size_t count)
{
    wfdbd *link = begin(annotator, "getann");
    wd_put_count(link, "count", count);
    wd_release(&annotator->last_read);
    if (wd_call(link, &annotator->last_read) < 0)
        return -1;
    size_t read = read_columns(&annotator->last_read, annotations, count);
    return wd_check(link, &annotator->last_read) < 0 ? -1 : (ptrdiff_t)read;
}

int wfdbd_iannsettime(wfdbd_annotator *annotator, int64_t time)
{
    wfdbd *link = begin(annotator, "iannsettime");
    wd_put_int(link, "time", time);
    return wd_call_for_nothing(link);
}

static int put_byte_column(wfdbd *link, size_t c, const wfdbd_annotation *annotations, size_t count)
{
    msgpack_packer *packer = wd_put_array(link, BYTE_COLUMNS[c].key, BYTE_COLUMNS[c].dtype, count);
    for (size_t i = 0; i < count; i++) {
        int value = *(const int *)((const char *)&annotations[i] + BYTE_COLUMNS[c].offset);
        if (value < BYTE_COLUMNS[c].lowest || value > BYTE_COLUMNS[c].highest)
            return wd_set_error(&link->error, "bad_request", "annotation %zu: %s %d is out of range", i,
                                BYTE_COLUMNS[c].key, value);
        msgpack_pack_bin_body(packer, &(uint8_t){value}, 1);
    }
    return 0;
}

int wfdbd_putann(wfdbd_annotator *annotator, const wfdbd_annotation *annotations, size_t count)
{
    wfdbd *link = begin(annotator, "putann");
    msgpack_packer *packer = wd_put_array(link, "time", WD_I8, count);
    for (size_t i = 0; i < count; i++)
        msgpack_pack_bin_body(packer, &annotations[i].time, sizeof(int64_t));
    for (size_t c = 0; c < BYTE_COLUMN_COUNT; c++)
        if (put_byte_column(link, c, annotations, count) < 0)
            return -1;
    msgpack_pack_array(wd_put(link, "aux"), count);
    for (size_t i = 0; i < count; i++)
        if (annotations[i].aux)
            msgpack_pack_bin_with_body(packer, annotations[i].aux, annotations[i].aux_size);
        else
            msgpack_pack_nil(packer);
    return wd_call_for_nothing(link);
}

int wfdbd_annclose(wfdbd_annotator *annotator, wfdbd_ending ending)
{
    wfdbd *link = begin(annotator, "annclose");
    wd_put_flag(link, "discard", ending == WFDBD_DISCARD);
    wd_put_flag(link, "abandon", ending == WFDBD_ABANDON);
    if (ending == WFDBD_MERGE || ending == WFDBD_FORCE)
        wd_put_flag(link, ending == WFDBD_MERGE ? "merge" : "force", true);
    wd_reply reply;
    if (wd_call(link, &reply) < 0)
        return -1;
    if (reply.body.type == MSGPACK_OBJECT_MAP) /* a reader's, and an abandoned writer's, is nil */
        wd_show_warnings(link, &reply, &reply.body);
    if (wd_finish(link, &reply) < 0)
        return -1;
    free_annotator(annotator);
    return 0;
}

void wd_free_annotators(const wfdbd_session *session)
{
    for (wfdbd_annotator *each = LIST_FIRST(&session->link->annotators), *next; each; each = next) {
        next = LIST_NEXT(each, entry);
        if (each->session == session)
            free_annotator(each);
    }
}
