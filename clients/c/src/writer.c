/* Writing a record. */
#include "link.h"

struct wfdbd_writer {
    LIST_ENTRY(wfdbd_writer) entry;
    wfdbd *link;
    int64_t id;
    int32_t invalid;
    wfdbd_writer_info info;
    wd_reply opening;
};

static void pack_signal(msgpack_packer *packer, const wfdbd_new_signal *signal)
{
    /* Once there is a scale, a baseline of 0 is meant, and is not for the daemon to choose. */
    bool has_baseline = signal->baseline || signal->gain || signal->uncalibrated || signal->zero;
    msgpack_pack_map(packer, 9);
    wd_pack_optional_text(packer, "name", signal->name);
    wd_pack_optional_text(packer, "units", signal->units);
    if (signal->uncalibrated)
        wd_pack_optional_int(packer, "gain", 0, true);
    else
        wd_pack_optional_real(packer, "gain", signal->gain);
    wd_pack_optional_int(packer, "baseline", signal->baseline, has_baseline);
    wd_pack_optional_int(packer, "format", signal->format, signal->format);
    wd_pack_optional_int(packer, "spf", signal->spf, signal->spf);
    wd_pack_optional_int(packer, "resolution", signal->resolution, signal->resolution);
    wd_pack_optional_int(packer, "zero", signal->zero, signal->zero);
    wd_pack_optional_text(packer, "file", signal->file);
}

static int put_options(wfdbd *link, const char *record, const wfdbd_create_options *options)
{
    wd_put_text(link, "record", record);
    if (wd_put_search_path(link, record, options->path) < 0)
        return -1;
    if (options->frequency)
        wd_put_real(link, "frequency", options->frequency);
    if (options->signal_count) {
        msgpack_packer *packer = wd_put(link, "signals");
        msgpack_pack_array(packer, options->signal_count);
        for (size_t i = 0; i < options->signal_count; i++)
            pack_signal(packer, &options->signals[i]);
    }
    wd_put_text(link, "base_time", options->base_time);
    wd_put_text(link, "base_date", options->base_date);
    wd_put_texts(link, "comments", options->comments, options->comment_count);
    wd_put_text(link, "mode", options->mode);
    wd_put_flag(link, "clip", options->clip);
    if (options->staged)
        msgpack_pack_false(wd_put(link, "live"));
    if (options->headerless)
        msgpack_pack_false(wd_put(link, "header"));
    if (options->prolog_size)
        msgpack_pack_bin_with_body(wd_put(link, "prolog"), options->prolog, options->prolog_size);
    return 0;
}

static wfdbd_signal read_signal(wd_reply *reply, wd_value wire)
{
    const char *name = wd_get_text(reply, wire, "name");
    double gain = wd_get_optional_real(reply, wire, "gain");
    wfdbd_signal signal = {
        .name = name,
        .description = name,
        .units = wd_get_text(reply, wire, "units"),
        .file = wd_get_text(reply, wire, "file"),
        .gain = gain ? gain : WD_UNCALIBRATED_GAIN,
        .calibrated = gain != 0,
        .baseline = wd_get_optional_int(reply, wire, "baseline"),
        .spf = wd_get_int(reply, wire, "spf"),
        .format = wd_get_optional_int(reply, wire, "format"),
        .resolution = wd_get_optional_int(reply, wire, "resolution"),
        .zero = wd_get_optional_int(reply, wire, "zero"),
        .initial = wd_get_optional_int(reply, wire, "initial"),
        .checksum = wd_get_optional_int(reply, wire, "checksum"),
    };
    if (signal.spf < 1)
        wd_mark_bad(reply, "spf");
    return signal;
}

static wfdbd_writer_info read_info(wd_reply *reply)
{
    msgpack_object_array list = wd_get_list(reply, &reply->body, "signals");
    wfdbd_signal *signals = wd_allocate(reply, list.size, sizeof *signals);
    wfdbd_writer_info info = {
        .file = wd_get_optional_name(reply, &reply->body, "file"),
        .frames = wd_get_int64(reply, &reply->body, "frames"),
        .signals = signals,
        .signal_count = list.size,
        .frequency = wd_get_rate(reply, &reply->body, "frequency"),
    };
    for (size_t i = 0; signals && i < list.size; i++) {
        signals[i] = read_signal(reply, &list.ptr[i]);
        info.frame_samples += signals[i].spf;
    }
    return info;
}

static void free_writer(wfdbd_writer *writer)
{
    LIST_REMOVE(writer, entry);
    wd_release(&writer->opening);
    free(writer);
}

wfdbd_writer *wfdbd_create(wfdbd *link, const char *record, const wfdbd_create_options *options)
{
    static const wfdbd_create_options defaults;
    wfdbd_writer *writer = calloc(1, sizeof *writer);
    if (!writer) {
        wd_no_memory(link);
        return NULL;
    }
    if (!options)
        options = &defaults;
    writer->link = link;
    writer->invalid = options->invalid ? *options->invalid : WFDBD_INVALID_SAMPLE;
    LIST_INSERT_HEAD(&link->writers, writer, entry);
    wd_begin(link, "create");
    wd_reply *reply = &writer->opening;
    if (put_options(link, record, options) == 0 && wd_call(link, reply) == 0) {
        writer->id = wd_get_int64(reply, &reply->body, "writer");
        writer->info = read_info(reply);
        wd_show_warnings(link, reply, &reply->body);
        if (wd_check(link, reply) == 0)
            return writer;
    }
    free_writer(writer);
    return NULL;
}

const wfdbd_writer_info *wfdbd_get_writer_info(const wfdbd_writer *writer)
{
    return &writer->info;
}

static wfdbd *begin(const wfdbd_writer *writer, const char *method)
{
    wd_begin(writer->link, method);
    wd_put_int(writer->link, "writer", writer->id);
    return writer->link;
}

/* The daemon stores nothing until it has every part. */
static int put_frames(wfdbd_writer *writer, wd_dtype dtype, const char *samples, size_t frames)
{
    size_t frame_bytes = writer->info.frame_samples * wd_item_size(dtype);
    size_t step = frame_bytes < WD_PART_BYTES ? WD_PART_BYTES / (frame_bytes ? frame_bytes : 1) : 1;
    for (size_t sent = 0; sent < frames; sent += step) {
        wfdbd *link = begin(writer, "putvec");
        wd_reply reply;
        bool has_more = frames - sent > step;
        wd_put_rows(link, "samples", dtype, wd_least(step, frames - sent), writer->info.frame_samples,
                    samples + sent * frame_bytes);
        if (dtype == WD_I4 && writer->invalid != WFDBD_INVALID_SAMPLE)
            wd_put_int(link, "invalid", writer->invalid);
        wd_put_nonzero(link, "row", sent);
        wd_put_flag(link, "more", has_more);
        if (wd_call(link, &reply) < 0)
            return -1;
        if (!has_more)
            writer->info.frames = wd_get_int64(&reply, &reply.body, "frames");
        wd_show_warnings(link, &reply, &reply.body);
        if (wd_finish(link, &reply) < 0)
            return -1;
    }
    return 0;
}

int wfdbd_putvec(wfdbd_writer *writer, const int32_t *samples, size_t frames)
{
    return put_frames(writer, WD_I4, (const char *)samples, frames);
}

int wfdbd_putvec_physical(wfdbd_writer *writer, const double *samples, size_t frames)
{
    return put_frames(writer, WD_F8, (const char *)samples, frames);
}

int wfdbd_putvec_floats(wfdbd_writer *writer, const float *samples, size_t frames)
{
    return put_frames(writer, WD_F4, (const char *)samples, frames);
}

int wfdbd_finish(wfdbd_writer *writer, const wfdbd_writer_info **finished)
{
    wfdbd *link = begin(writer, "finish");
    wd_reply reply;
    if (finished)
        *finished = NULL;
    if (wd_call(link, &reply) < 0)
        return -1;
    wfdbd_writer_info info = read_info(&reply);
    wd_show_warnings(link, &reply, &reply.body);
    const wfdbd_writer_info *kept = wd_keep_result(link, &reply, &info, sizeof info);
    if (!kept)
        return -1;
    if (finished)
        *finished = kept;
    else
        wfdbd_free(kept);
    free_writer(writer);
    return 0;
}

static int give_up(wfdbd_writer *writer, const char *how)
{
    wd_put_flag(begin(writer, "finish"), how, true);
    if (wd_call_for_nothing(writer->link) < 0)
        return -1;
    free_writer(writer);
    return 0;
}

int wfdbd_discard(wfdbd_writer *writer)
{
    return give_up(writer, "discard");
}

int wfdbd_abandon(wfdbd_writer *writer)
{
    return give_up(writer, "abandon");
}

void wd_free_writers(wfdbd *link)
{
    while (!LIST_EMPTY(&link->writers))
        free_writer(LIST_FIRST(&link->writers));
}
