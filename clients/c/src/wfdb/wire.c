/* The requests and replies behind wire.h. */
#include "wire.h"
#include "link.h"
#include "search_path.h"

static wfdbd *begin(const char *method, const char *record, bool is_output)
{
    char **path = wd_path_for(record, is_output);
    wfdbd *link = path ? wd_connection() : NULL;
    if (link) {
        wd_begin(link, method);
        wd_put_text(link, "record", record);
        if (wd_put_search_path(link, record, (const char *const *)path) < 0)
            link = NULL;
    }
    wd_free_search_path(path);
    return link;
}

static const char *call_for_file(wfdbd *link)
{
    wd_reply reply;
    if (wd_call(link, &reply) < 0)
        return NULL;
    const char *text = wd_get_optional_text(&reply, &reply.body, "text");
    const char *file = wd_keep(text ? "-" : wd_get_text(&reply, &reply.body, "file"));
    if (text && fputs(text, stdout) == EOF) {
        wd_fail_with_errno("write", "standard output");
        file = NULL;
    }
    wd_show_warnings(link, &reply, &reply.body);
    return wd_finish(link, &reply) < 0 ? NULL : file;
}

/* As bin, since a program's text need not be UTF-8. */
static void pack_bytes(msgpack_packer *packer, const char *text)
{
    if (text)
        msgpack_pack_bin_with_body(packer, text, strlen(text));
    else
        msgpack_pack_nil(packer);
}

static void pack_signal(msgpack_packer *packer, const wd_signal_line *line)
{
    const WFDB_Siginfo *signal = &line->info;
    const struct {
        const char *key;
        int64_t value;
    } numbers[] = {
        {"format", signal->fmt},        {"spf", signal->spf > 0 ? signal->spf : 1},
        {"skew", line->skew},           {"offset", line->offset},
        {"baseline", signal->baseline}, {"resolution", signal->adcres},
        {"zero", signal->adczero},      {"initial", signal->initval},
        {"checksum", (int16_t)signal->cksum}, {"block_size", signal->bsize},
    };
    size_t count = sizeof numbers / sizeof *numbers;
    msgpack_pack_map(packer, count + 4);
    for (size_t i = 0; i < count; i++) {
        wd_pack_text(packer, numbers[i].key);
        msgpack_pack_int64(packer, numbers[i].value);
    }
    wd_pack_optional_text(packer, "file", signal->fname);
    wd_pack_optional_real(packer, "gain", signal->gain);
    wd_pack_text(packer, "units");
    pack_bytes(packer, wd_stated_units(signal->units));
    wd_pack_text(packer, "name");
    pack_bytes(packer, signal->desc);
}

const char *wd_write_header(const char *record, const wd_header *header)
{
    wfdbd *link = begin("setheader", record, true);
    if (!link)
        return NULL;
    if (header->frequency)
        wd_put_real(link, "frequency", header->frequency);
    if (header->counter_frequency)
        wd_put_real(link, "counter_frequency", header->counter_frequency);
    wd_put_real(link, "base_counter", header->base_counter);
    wd_put_int(link, "length", header->frames);
    wd_put_text(link, "base_time", header->base_time);
    wd_put_text(link, "base_date", header->base_date);
    msgpack_packer *packer = wd_put(link, "signals");
    msgpack_pack_array(packer, header->signal_count);
    for (size_t i = 0; i < header->signal_count; i++)
        pack_signal(packer, &header->signals[i]);
    return call_for_file(link);
}

const char *wd_write_joined_header(const char *record, char *const *segments, size_t count)
{
    wfdbd *link = begin("setmsheader", record, true);
    if (!link)
        return NULL;
    wd_put_texts(link, "segments", (const char *const *)segments, count);
    return call_for_file(link);
}

const char *wd_begin_info_file(const char *record)
{
    wfdbd *link = begin("setinfo", record, true);
    return link ? call_for_file(link) : NULL;
}

int wd_append_info(const char *file, char *const *comments, size_t count)
{
    wfdbd *link = wd_connection();
    if (!link)
        return -1;
    wd_begin(link, "putinfo");
    wd_put_text(link, "file", file);
    msgpack_packer *packer = wd_put(link, "comments");
    msgpack_pack_array(packer, count);
    for (size_t i = 0; i < count; i++)
        pack_bytes(packer, comments[i]);
    return wd_call_for_nothing(link);
}

char **wd_fetch_info(const char *record)
{
    wfdbd *link = begin("getinfo", record, false);
    wd_reply reply;
    if (!link || wd_call(link, &reply) < 0)
        return NULL;
    size_t count = reply.body.type == MSGPACK_OBJECT_ARRAY ? reply.body.via.array.size : 0;
    char **strings = WD_NEW(char *, count + 1);
    for (size_t i = 0; i < count; i++)
        strings[i] = wd_copy(wd_as_text(&reply, &reply.body.via.array.ptr[i], "getinfo"));
    if (wd_finish(link, &reply) == 0)
        return strings;
    wd_free_search_path(strings);
    return NULL;
}

int wd_set_gvmode(wfdbd_session *session, int mode)
{
    wfdbd *link = wd_begin_on(session, "setgvmode");
    wd_put_int(link, "mode", mode & ~WD_EDF_TOO);
    if (mode & WD_EDF_TOO)
        msgpack_pack_true(wd_put(link, "edf_too"));
    return wd_change_settings(session);
}

static wd_value field_of(wfdbd_session *session, const char *key)
{
    return wd_field(wd_field(&session->opening.body, "info"), key);
}

static wd_value signal_of(wfdbd_session *session, size_t signal)
{
    return &field_of(session, "signals")->via.array.ptr[signal];
}

const char *wd_header_path(wfdbd_session *session)
{
    wd_value file = field_of(session, "file");
    return file ? wd_keep(wd_as_text(&session->opening, file, "file")) : NULL;
}

double wd_record_number(wfdbd_session *session, const char *key)
{
    return wd_as_real(&session->opening, field_of(session, key), key);
}

long wd_signal_offset(wfdbd_session *session, size_t signal)
{
    return wd_get_int64(&session->opening, signal_of(session, signal), "offset");
}

bool wd_signal_has_units(wfdbd_session *session, size_t signal)
{
    wd_value flag = wd_field(signal_of(session, signal), "has_units");
    return !flag || flag->type != MSGPACK_OBJECT_BOOLEAN || flag->via.boolean;
}

static msgpack_object_array segments_of(wfdbd_session *session)
{
    return wd_get_list(&session->opening, wd_field(&session->opening.body, "info"), "segments");
}

size_t wd_segment_count(wfdbd_session *session)
{
    return segments_of(session).size;
}

size_t wd_segments(wfdbd_session *session, WFDB_Seginfo **segments)
{
    wd_reply *reply = &session->opening;
    msgpack_object_array list = segments_of(session);
    *segments = WD_NEW(WFDB_Seginfo, list.size);
    for (size_t i = 0; i < list.size; i++) {
        WFDB_Seginfo *segment = &(*segments)[i];
        const char *name = wd_get_text(reply, &list.ptr[i], "name");
        if (snprintf(segment->recname, sizeof segment->recname, "%s", name) > WFDB_MAXRNL)
            wd_complain(0, "warning: the segment name %s is cut to the %d bytes that fit", name, WFDB_MAXRNL);
        segment->samp0 = wd_get_int64(reply, &list.ptr[i], "start");
        segment->nsamp = wd_get_int64(reply, &list.ptr[i], "stop") - segment->samp0;
    }
    return list.size;
}
