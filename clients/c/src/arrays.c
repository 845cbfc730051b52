/* The wire's {dtype, shape, data}. */
#include "link.h"

static const struct {
    const char *name;
    size_t size;
} DTYPES[] = {
    [WD_I2] = {"<i2", 2}, [WD_I4] = {"<i4", 4}, [WD_I8] = {"<i8", 8}, [WD_I1] = {"|i1", 1},
    [WD_U1] = {"|u1", 1}, [WD_F4] = {"<f4", 4}, [WD_F8] = {"<f8", 8},
};

size_t wd_item_size(wd_dtype dtype)
{
    return DTYPES[dtype].size;
}

static bool read_dtype(wd_value name, wd_dtype *dtype)
{
    for (size_t i = 0; i < sizeof DTYPES / sizeof *DTYPES; i++) {
        if (wd_is_text(name, DTYPES[i].name)) {
            *dtype = i;
            return true;
        }
    }
    return false;
}

static bool read_extent(wd_value value, size_t *extent)
{
    if (value->type != MSGPACK_OBJECT_POSITIVE_INTEGER || value->via.u64 > PTRDIFF_MAX)
        return false;
    *extent = value->via.u64;
    return true;
}

static bool read_shape(wd_value shape, unsigned dimensions, wd_array *array)
{
    if (!shape || shape->type != MSGPACK_OBJECT_ARRAY || shape->via.array.size != dimensions)
        return false;
    wd_value extents = shape->via.array.ptr;
    size_t windows = 1;
    if (dimensions == 3 && !read_extent(extents++, &windows))
        return false;
    if (!read_extent(&extents[0], &array->rows) || (dimensions > 1 && !read_extent(&extents[1], &array->columns)))
        return false;
    if (windows && array->rows > PTRDIFF_MAX / windows)
        return false;
    array->rows *= windows;
    return true;
}

static bool fills(wd_value data, const wd_array *array)
{
    if (!data || data->type != MSGPACK_OBJECT_BIN)
        return false;
    size_t item_size = DTYPES[array->dtype].size;
    bool would_overflow = array->columns && array->rows > SIZE_MAX / item_size / array->columns;
    return !would_overflow && array->rows * array->columns * item_size == data->via.bin.size;
}

wd_array wd_as_array(wd_reply *reply, wd_value wire, const char *key, unsigned dimensions)
{
    wd_value data = wd_field(wire, "data");
    wd_array array = {.columns = 1};
    if (read_dtype(wd_field(wire, "dtype"), &array.dtype) &&
        read_shape(wd_field(wire, "shape"), dimensions, &array) && fills(data, &array)) {
        array.data = data->via.bin.ptr;
        return array;
    }
    wd_mark_bad(reply, key);
    return (wd_array){0};
}

wd_array wd_get_array(wd_reply *reply, wd_value map, const char *key, unsigned dimensions)
{
    return wd_as_array(reply, wd_field(map, key), key, dimensions);
}

const void *wd_aligned(wd_reply *reply, const wd_array *array, wd_dtype dtype, const char *key)
{
    if (array->dtype != dtype) {
        wd_mark_bad(reply, key);
        return NULL;
    }
    size_t count = array->rows * array->columns;
    void *values = wd_allocate(reply, count, DTYPES[dtype].size);
    return values && count ? memcpy(values, array->data, count * DTYPES[dtype].size) : values;
}

static msgpack_packer *put_head(wfdbd *link, const char *key, wd_dtype dtype, const size_t *shape, size_t dimensions)
{
    msgpack_packer *packer = wd_put(link, key);
    size_t size = DTYPES[dtype].size;
    msgpack_pack_map(packer, 3);
    wd_pack_text(packer, "dtype");
    wd_pack_text(packer, DTYPES[dtype].name);
    wd_pack_text(packer, "shape");
    msgpack_pack_array(packer, dimensions);
    for (size_t i = 0; i < dimensions; i++) {
        msgpack_pack_uint64(packer, shape[i]);
        size *= shape[i];
    }
    wd_pack_text(packer, "data");
    msgpack_pack_bin(packer, size);
    return packer;
}

msgpack_packer *wd_put_array(wfdbd *link, const char *key, wd_dtype dtype, size_t count)
{
    return put_head(link, key, dtype, &count, 1);
}

void wd_put_rows(wfdbd *link, const char *key, wd_dtype dtype, size_t rows, size_t columns, const void *data)
{
    msgpack_packer *packer = put_head(link, key, dtype, (size_t[]){rows, columns}, 2);
    msgpack_pack_bin_body(packer, data, rows * columns * DTYPES[dtype].size);
}
