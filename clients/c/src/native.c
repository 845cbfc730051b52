/* Samples with each signal at its own rate: a block for each. */
#include "link.h"

void wfdbd_native_free(wfdbd_native *native)
{
    for (size_t i = 0; i < native->signal_count; i++)
        wfdbd_block_free(&native->signals[i].block);
    free(native->signals);
    *native = (wfdbd_native){0};
}

void wd_empty_native(wfdbd_native *native)
{
    for (size_t i = 0; i < native->signal_count; i++)
        native->signals[i].block.rows = 0;
}

bool wd_size_native(wfdbd_native *native, size_t signal_count)
{
    if (native->signal_count == signal_count)
        return true;
    wfdbd_native_free(native);
    native->signals = calloc(signal_count + 1, sizeof *native->signals);
    native->signal_count = native->signals ? signal_count : 0;
    return native->signals != NULL;
}

void wd_copy_native(wd_reply *reply, wd_reals frequencies, wd_dtype held, wfdbd_native *native)
{
    msgpack_object_array arrays = wd_get_list(reply, &reply->body, "samples");
    msgpack_object_array starts = wd_get_list(reply, &reply->body, "starts");
    if (arrays.size != frequencies.count || starts.size != frequencies.count)
        wd_mark_bad(reply, "samples");
    if (reply->bad_key || reply->no_memory)
        return;
    if (!wd_size_native(native, arrays.size))
        reply->no_memory = true;
    for (size_t i = 0; i < native->signal_count; i++) {
        wd_array samples = wd_as_array(reply, &arrays.ptr[i], "samples", 1);
        int64_t start = wd_as_int64(reply, &starts.ptr[i], "starts");
        native->signals[i].frequency = frequencies.values[i];
        wd_copy_samples(reply, &samples, start, held, &native->signals[i].block);
    }
}
