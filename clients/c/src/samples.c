/* Blocks of samples, at the cursor or anywhere. */
#include "link.h"

void wfdbd_block_free(wfdbd_block *block)
{
    free(block->memory);
    *block = (wfdbd_block){0};
}

static bool reserve(wfdbd_block *block, size_t size)
{
    if (size > block->capacity) {
        free(block->memory);
        block->memory = malloc(size);
        block->capacity = block->memory ? size : 0;
    }
    return size <= block->capacity;
}

static void widen(int32_t *restrict wide, const char *restrict narrow, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        int16_t value;
        memcpy(&value, narrow + i * sizeof value, sizeof value);
        wide[i] = value;
    }
}

static void copy_samples(wd_reply *reply, const wd_array *samples, wfdbd_block *block)
{
    bool physical = samples->dtype == WD_F8;
    size_t count = samples->rows * samples->columns;
    size_t size = count * (physical ? sizeof(double) : sizeof(int32_t));
    if (!reserve(block, size)) {
        reply->no_memory = true;
        return;
    }
    if (samples->dtype == WD_I2)
        widen(block->memory, samples->data, count);
    else if (size)
        memcpy(block->memory, samples->data, size);
    block->rows = samples->rows;
    block->columns = samples->columns;
    block->digital = physical ? NULL : block->memory;
    block->physical = physical ? block->memory : NULL;
}

int wd_fill_block(wfdbd *link, wd_reply *reply, bool physical, wfdbd_block *block)
{
    wd_array samples = wd_get_array(reply, &reply->body, "samples", 2);
    bool is_digital = samples.dtype == WD_I2 || samples.dtype == WD_I4;
    bool is_as_asked = physical ? samples.dtype == WD_F8 : is_digital;
    if (!is_as_asked)
        wd_mark_bad(reply, "samples");
    block->start = wd_get_int64(reply, &reply->body, "start");
    if (block->start < 0 || block->start > INT64_MAX - (int64_t)samples.rows)
        wd_mark_bad(reply, "start");
    wd_show_warnings(link, reply, &reply->body);
    if (!reply->bad_key)
        copy_samples(reply, &samples, block);
    if (wd_finish(link, reply) < 0)
        return -1;
    return block->rows > 0;
}

void wd_put_selection(wfdbd *link, const wfdbd_selection *selection)
{
    if (selection->signals) {
        msgpack_packer *packer = wd_put(link, "signals");
        msgpack_pack_array(packer, selection->signal_count);
        for (size_t i = 0; i < selection->signal_count; i++)
            msgpack_pack_int(packer, selection->signals[i]);
    }
    wd_put_flag(link, "physical", selection->physical);
    if (selection->origin)
        wd_put_int(link, "origin", *selection->origin);
}

static int fetch(wfdbd *link, size_t count, const wfdbd_selection *selection, wfdbd_block *block)
{
    wd_reply reply;
    static const wfdbd_selection defaults;
    if (!selection)
        selection = &defaults;
    wd_put_count(link, "count", count);
    wd_put_selection(link, selection);
    block->rows = 0;
    if (wd_call(link, &reply) < 0)
        return -1;
    return wd_fill_block(link, &reply, selection->physical, block);
}

int wfdbd_getvec(wfdbd_session *session, size_t count, const wfdbd_selection *selection, wfdbd_block *block)
{
    return fetch(wd_begin_on(session, "getvec"), count, selection, block);
}

int wfdbd_getframe(wfdbd_session *session, size_t count, const wfdbd_selection *selection, wfdbd_block *block)
{
    return fetch(wd_begin_on(session, "getframe"), count, selection, block);
}

int wfdbd_read(wfdbd_session *session, int64_t start, size_t count, const wfdbd_selection *selection,
               wfdbd_block *block)
{
    wd_put_int(wd_begin_on(session, "read"), "start", start);
    return fetch(session->link, count, selection, block);
}
