/* Getting, putting and deleting annotations, which on the wire are columns. */
#include "link.h"

#include <math.h>

static const struct {
    const char *key;
    size_t offset;
    wd_dtype dtype;
    int lowest, highest;
    bool is_of_place;
} BYTE_COLUMNS[] = {
    {"anntyp", offsetof(wfdbd_annotation, anntyp), WD_U1, 0, UINT8_MAX, false},
    {"subtyp", offsetof(wfdbd_annotation, subtyp), WD_I1, INT8_MIN, INT8_MAX, false},
    {"chan", offsetof(wfdbd_annotation, chan), WD_U1, 0, UINT8_MAX, true},
    {"num", offsetof(wfdbd_annotation, num), WD_I1, INT8_MIN, INT8_MAX, true},
};

enum { BYTE_COLUMN_COUNT = sizeof BYTE_COLUMNS / sizeof *BYTE_COLUMNS };

enum { ROW_BYTES = 16 }; /* on the wire, at most, before the text of its aux */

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

static void read_timings(wd_reply *reply, const wfdbd_annotation *annotations, double frequency,
                         wfdbd_timing *timings, size_t count)
{
    if (!wd_field(&reply->body, "onset")) {
        for (size_t i = 0; !reply->bad_key && i < count; i++)
            timings[i] = (wfdbd_timing){annotations[i].time / frequency, NAN};
        return;
    }
    const char *onsets = column(reply, "onset", WD_F8, count), *durations = column(reply, "duration", WD_F8, count);
    for (size_t i = 0; onsets && durations && i < count; i++) {
        memcpy(&timings[i].onset, onsets + i * sizeof(double), sizeof(double));
        memcpy(&timings[i].duration, durations + i * sizeof(double), sizeof(double));
    }
}

ptrdiff_t wfdbd_getann_with(wfdbd_annotator *annotator, wfdbd_annotation *annotations, wfdbd_timing *timings,
                            size_t count)
{
    wfdbd *link = wd_begin_on_annotator(annotator, "getann");
    wd_reply *reply = &annotator->last_read;
    wd_put_count(link, "count", count);
    wd_release(reply);
    if (wd_call(link, reply) < 0)
        return -1;
    size_t read = read_columns(reply, annotations, count);
    if (timings)
        read_timings(reply, annotations, annotator->session->settings.ifreq, timings, read);
    return wd_check(link, reply) < 0 ? -1 : (ptrdiff_t)read;
}

ptrdiff_t wfdbd_getann(wfdbd_annotator *annotator, wfdbd_annotation *annotations, size_t count)
{
    return wfdbd_getann_with(annotator, annotations, NULL, count);
}

/* What is to be put, or the places from which to delete. */
typedef struct {
    const wfdbd_annotation *rows;
    size_t count;
    bool are_places;
} change;

static bool has_column(const change *rows, size_t c)
{
    return !rows->are_places || BYTE_COLUMNS[c].is_of_place;
}

static int value_in(const wfdbd_annotation *annotation, size_t c)
{
    return *(const int *)((const char *)annotation + BYTE_COLUMNS[c].offset);
}

static int check_ranges(wfdbd *link, const change *whole)
{
    for (size_t c = 0; c < BYTE_COLUMN_COUNT; c++) {
        for (size_t i = 0; has_column(whole, c) && i < whole->count; i++) {
            int value = value_in(&whole->rows[i], c);
            if (value < BYTE_COLUMNS[c].lowest || value > BYTE_COLUMNS[c].highest)
                return wd_set_error(&link->error, "bad_request", "annotation %zu: %s %d is out of range", i,
                                    BYTE_COLUMNS[c].key, value);
        }
    }
    return 0;
}

static void put_columns(wfdbd *link, const change *part)
{
    const wfdbd_annotation *rows = part->rows;
    msgpack_packer *packer = wd_put_array(link, "time", WD_I8, part->count);
    for (size_t i = 0; i < part->count; i++)
        msgpack_pack_bin_body(packer, &rows[i].time, sizeof(int64_t));
    for (size_t c = 0; c < BYTE_COLUMN_COUNT; c++) {
        if (!has_column(part, c))
            continue;
        wd_put_array(link, BYTE_COLUMNS[c].key, BYTE_COLUMNS[c].dtype, part->count);
        for (size_t i = 0; i < part->count; i++)
            msgpack_pack_bin_body(packer, &(uint8_t){value_in(&rows[i], c)}, 1);
    }
    if (part->are_places)
        return;
    msgpack_pack_array(wd_put(link, "aux"), part->count);
    for (size_t i = 0; i < part->count; i++)
        if (rows[i].aux)
            msgpack_pack_bin_with_body(packer, rows[i].aux, rows[i].aux_size);
        else
            msgpack_pack_nil(packer);
}

static change part_from(const change *whole, size_t first)
{
    change part = {first ? whole->rows + first : whole->rows, 0, whole->are_places};
    for (size_t bytes = 0; first + part.count < whole->count && bytes < WD_PART_BYTES; part.count++) {
        const wfdbd_annotation *row = &part.rows[part.count];
        bytes += ROW_BYTES + (!part.are_places && row->aux ? row->aux_size : 0);
    }
    return part;
}

/* The daemon stores nothing until it has every part, and its reply to the last is for the whole. */
static int send_change(wfdbd_annotator *annotator, const change *whole, wd_reply *reply)
{
    if (check_ranges(annotator->session->link, whole) < 0)
        return -1;
    for (size_t sent = 0;;) {
        wfdbd *link = wd_begin_on_annotator(annotator, whole->are_places ? "delann" : "putann");
        change part = part_from(whole, sent);
        put_columns(link, &part);
        wd_put_nonzero(link, "row", sent);
        sent += part.count;
        wd_put_flag(link, "more", sent < whole->count);
        if (wd_call(link, reply) < 0)
            return -1;
        if (sent == whole->count)
            return 0;
        wd_release(reply);
    }
}

int wfdbd_putann(wfdbd_annotator *annotator, const wfdbd_annotation *annotations, size_t count)
{
    wd_reply reply;
    if (send_change(annotator, &(change){annotations, count, false}, &reply) < 0)
        return -1;
    return wd_finish(annotator->session->link, &reply);
}

ptrdiff_t wfdbd_delann(wfdbd_annotator *annotator, const wfdbd_annotation *places, size_t count)
{
    wfdbd *link = annotator->session->link;
    wd_reply reply;
    if (send_change(annotator, &(change){places, count, true}, &reply) < 0)
        return -1;
    int64_t removed = wd_get_int64(&reply, &reply.body, "count");
    if (removed < 0 || removed > PTRDIFF_MAX)
        wd_mark_bad(&reply, "count");
    wd_show_warnings(link, &reply, &reply.body);
    return wd_finish(link, &reply) < 0 ? -1 : (ptrdiff_t)removed;
}
