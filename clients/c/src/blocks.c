/* Blocks of samples: their memory, and filling them from the wire or from each other. */
#include "link.h"

void wfdbd_block_free(wfdbd_block *block)
{
    free(block->memory);
    *block = (wfdbd_block){0};
}

const float *wfdbd_block_floats(const wfdbd_block *block)
{
    return block->digital || block->physical ? NULL : block->memory;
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

static void point_at_memory(wfdbd_block *block, wd_dtype held)
{
    block->digital = held == WD_I4 ? block->memory : NULL;
    block->physical = held == WD_F8 ? block->memory : NULL;
}

static void widen(int32_t *restrict wide, const char *restrict narrow, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        int16_t value;
        memcpy(&value, narrow + i * sizeof value, sizeof value);
        wide[i] = value;
    }
}

void wd_copy_samples(wd_reply *reply, const wd_array *samples, int64_t start, wd_dtype held, wfdbd_block *block)
{
    bool is_narrow = samples->dtype == WD_I2 && held == WD_I4;
    if (samples->dtype != held && !is_narrow)
        wd_mark_bad(reply, "samples");
    if (start < 0 || start > INT64_MAX - (int64_t)samples->rows)
        wd_mark_bad(reply, "start");
    if (reply->bad_key)
        return;
    size_t count = samples->rows * samples->columns, size = count * wd_item_size(held);
    if (!reserve(block, size)) {
        reply->no_memory = true;
        return;
    }
    if (is_narrow)
        widen(block->memory, samples->data, count);
    else if (size)
        memcpy(block->memory, samples->data, size);
    block->start = start;
    block->rows = samples->rows;
    block->columns = samples->columns;
    point_at_memory(block, held);
}

int wd_fill_block(wfdbd *link, wd_reply *reply, wd_dtype held, wfdbd_block *block)
{
    wd_array samples = wd_get_array(reply, &reply->body, "samples", 2);
    wd_show_warnings(link, reply, &reply->body);
    wd_copy_samples(reply, &samples, wd_get_int64(reply, &reply->body, "start"), held, block);
    if (wd_finish(link, reply) < 0)
        return -1;
    return block->rows > 0;
}

static bool make_room(wfdbd_block *block, size_t rows, size_t row_bytes)
{
    if (row_bytes && rows > PTRDIFF_MAX / row_bytes)
        return false;
    if (rows * row_bytes <= block->capacity)
        return true;
    void *larger = realloc(block->memory, rows * row_bytes);
    if (!larger)
        return false;
    block->memory = larger;
    block->capacity = rows * row_bytes;
    return true;
}

int wd_extend_block(wfdbd *link, wfdbd_block *whole, const wfdbd_block *part, wd_dtype held, size_t expected_rows)
{
    if (!whole->rows) {
        whole->start = part->start;
        whole->columns = part->columns;
    } else if (part->columns != whole->columns) {
        return wd_lose(link, "protocol", "the daemon sent blocks of different widths");
    }
    size_t row_bytes = part->columns * wd_item_size(held), rows = whole->rows + part->rows;
    if (!make_room(whole, rows > expected_rows ? rows : expected_rows, row_bytes))
        return wd_no_memory(link);
    if (part->rows && row_bytes)
        memcpy((char *)whole->memory + whole->rows * row_bytes, part->memory, part->rows * row_bytes);
    whole->rows = rows;
    point_at_memory(whole, held);
    return 0;
}
