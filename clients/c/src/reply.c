/* Typed values out of a message that may hold anything. */
#include "link.h"

#include <limits.h>
#include <math.h>

bool wd_is_text(wd_value value, const char *text)
{
    return value && value->type == MSGPACK_OBJECT_STR && value->via.str.size == strlen(text) &&
           !memcmp(value->via.str.ptr, text, value->via.str.size);
}

wd_value wd_field(wd_value map, const char *key)
{
    if (!map || map->type != MSGPACK_OBJECT_MAP)
        return NULL;
    for (size_t i = 0; i < map->via.map.size; i++) {
        const msgpack_object_kv *pair = &map->via.map.ptr[i];
        if (wd_is_text(&pair->key, key))
            return pair->val.type == MSGPACK_OBJECT_NIL ? NULL : &pair->val;
    }
    return NULL;
}

void wd_mark_bad(wd_reply *reply, const char *key)
{
    if (!reply->bad_key)
        reply->bad_key = key;
}

static bool expect(wd_reply *reply, wd_value value, msgpack_object_type type, const char *key)
{
    if (value && value->type == type)
        return true;
    wd_mark_bad(reply, key);
    return false;
}

/* Zeroed, with one item more to end a string, and freed with the reply. */
void *wd_allocate(wd_reply *reply, size_t count, size_t size)
{
    void *memory = calloc(count + 1, size);
    if (memory && msgpack_zone_push_finalizer(reply->zone, free, memory))
        return memory;
    free(memory);
    reply->no_memory = true;
    return NULL;
}

int64_t wd_as_int64(wd_reply *reply, wd_value value, const char *key)
{
    if (value && value->type == MSGPACK_OBJECT_POSITIVE_INTEGER && value->via.u64 <= INT64_MAX)
        return value->via.u64;
    return expect(reply, value, MSGPACK_OBJECT_NEGATIVE_INTEGER, key) ? value->via.i64 : 0;
}

int64_t wd_get_int64(wd_reply *reply, wd_value map, const char *key)
{
    return wd_as_int64(reply, wd_field(map, key), key);
}

int64_t wd_get_optional_int64(wd_reply *reply, wd_value map, const char *key)
{
    return wd_field(map, key) ? wd_get_int64(reply, map, key) : 0;
}

int wd_as_int(wd_reply *reply, wd_value value, const char *key)
{
    int64_t number = wd_as_int64(reply, value, key);
    if (number >= INT_MIN && number <= INT_MAX)
        return number;
    wd_mark_bad(reply, key);
    return 0;
}

int wd_get_int(wd_reply *reply, wd_value map, const char *key)
{
    return wd_as_int(reply, wd_field(map, key), key);
}

bool wd_get_flag(wd_reply *reply, wd_value map, const char *key)
{
    wd_value value = wd_field(map, key);
    return expect(reply, value, MSGPACK_OBJECT_BOOLEAN, key) && value->via.boolean;
}

double wd_as_real(wd_reply *reply, wd_value value, const char *key)
{
    switch (value ? value->type : MSGPACK_OBJECT_NIL) {
    case MSGPACK_OBJECT_POSITIVE_INTEGER:
        return value->via.u64;
    case MSGPACK_OBJECT_NEGATIVE_INTEGER:
        return value->via.i64;
    case MSGPACK_OBJECT_FLOAT32:
    case MSGPACK_OBJECT_FLOAT64:
        return value->via.f64;
    default:
        wd_mark_bad(reply, key);
        return 0;
    }
}

double wd_get_real(wd_reply *reply, wd_value map, const char *key)
{
    return wd_as_real(reply, wd_field(map, key), key);
}

double wd_get_rate(wd_reply *reply, wd_value map, const char *key)
{
    double rate = wd_get_real(reply, map, key);
    if (!(isfinite(rate) && rate > 0))
        wd_mark_bad(reply, key);
    return rate;
}

const char *wd_as_text(wd_reply *reply, wd_value value, const char *key)
{
    if (!expect(reply, value, MSGPACK_OBJECT_STR, key) || !value->via.str.size)
        return "";
    char *text = wd_allocate(reply, value->via.str.size, 1);
    return text ? memcpy(text, value->via.str.ptr, value->via.str.size) : "";
}

const char *wd_get_text(wd_reply *reply, wd_value map, const char *key)
{
    return wd_as_text(reply, wd_field(map, key), key);
}

const char *wd_get_optional_text(wd_reply *reply, wd_value map, const char *key)
{
    return wd_field(map, key) ? wd_get_text(reply, map, key) : NULL;
}

int wd_get_optional_int(wd_reply *reply, wd_value map, const char *key)
{
    return wd_field(map, key) ? wd_get_int(reply, map, key) : 0;
}

double wd_get_optional_real(wd_reply *reply, wd_value map, const char *key)
{
    return wd_field(map, key) ? wd_get_real(reply, map, key) : 0;
}

const char *wd_as_name(wd_reply *reply, wd_value value, const char *key)
{
    const char *name = wd_as_text(reply, value, key);
    if (*name) /* so it is the reply's own copy */
        wd_restore_stray_bytes((char *)name);
    return name;
}

const char *wd_get_name(wd_reply *reply, wd_value map, const char *key)
{
    return wd_as_name(reply, wd_field(map, key), key);
}

const char *wd_get_optional_name(wd_reply *reply, wd_value map, const char *key)
{
    return wd_field(map, key) ? wd_get_name(reply, map, key) : NULL;
}

msgpack_object_array wd_as_list(wd_reply *reply, wd_value value, const char *key)
{
    return expect(reply, value, MSGPACK_OBJECT_ARRAY, key) ? value->via.array : (msgpack_object_array){0};
}

msgpack_object_array wd_get_list(wd_reply *reply, wd_value map, const char *key)
{
    return wd_as_list(reply, wd_field(map, key), key);
}

wd_reals wd_get_reals(wd_reply *reply, wd_value map, const char *key)
{
    msgpack_object_array list = wd_get_list(reply, map, key);
    double *values = wd_allocate(reply, list.size, sizeof *values);
    for (size_t i = 0; values && i < list.size; i++)
        values[i] = wd_as_real(reply, &list.ptr[i], key);
    return (wd_reals){values, values ? list.size : 0};
}

const char *const *wd_get_strings(wd_reply *reply, wd_value map, const char *key, wd_string_getter *get, size_t *count)
{
    msgpack_object_array list = wd_get_list(reply, map, key);
    const char **strings = wd_allocate(reply, list.size, sizeof *strings);
    for (size_t i = 0; strings && i < list.size; i++)
        strings[i] = get(reply, &list.ptr[i], key);
    *count = list.size;
    return strings;
}

void wd_read_error(wd_reply *reply, wd_value wire, wfdbd_error *error)
{
    wd_set_error(error, wd_get_text(reply, wire, "code"), "%s", wd_get_text(reply, wire, "message"));
}

void wd_show_warnings(wfdbd *link, wd_reply *reply, wd_value map)
{
    if (!link->on_warning || !wd_field(map, "warnings"))
        return;
    msgpack_object_array warnings = wd_get_list(reply, map, "warnings");
    for (size_t i = 0; i < warnings.size; i++) {
        const char *warning = wd_as_text(reply, &warnings.ptr[i], "warnings");
        if (*warning)
            link->on_warning(link->warning_context, warning);
    }
}

int wd_check(wfdbd *link, const wd_reply *reply)
{
    if (reply->no_memory)
        return wd_no_memory(link);
    if (reply->bad_key)
        return wd_lose(link, "protocol", "the daemon sent a missing or malformed '%s'", reply->bad_key);
    return 0;
}

void wd_release(wd_reply *reply)
{
    msgpack_zone_free(reply->zone);
    reply->zone = NULL;
}

int wd_finish(wfdbd *link, wd_reply *reply)
{
    wd_release(reply);
    return wd_check(link, reply);
}
