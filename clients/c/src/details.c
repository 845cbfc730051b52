/* What is known of a session now: its cursor, its record's length, segments and gaps. */
#include "link.h"

static const wfdbd_span *read_spans(wd_reply *reply, wd_value map, const char *key, size_t *count)
{
    msgpack_object_array list = wd_get_list(reply, map, key);
    wfdbd_span *spans = wd_allocate(reply, list.size, sizeof *spans);
    for (size_t i = 0; spans && i < list.size; i++) {
        msgpack_object_array ends = wd_as_list(reply, &list.ptr[i], key);
        if (ends.size == 2)
            spans[i] = (wfdbd_span){wd_as_int64(reply, &ends.ptr[0], key), wd_as_int64(reply, &ends.ptr[1], key)};
        else
            wd_mark_bad(reply, key);
    }
    *count = list.size;
    return spans;
}

static void read_segments(wd_reply *reply, wfdbd_details *details)
{
    msgpack_object_array list = wd_get_list(reply, &reply->body, "segments");
    wfdbd_segment *segments = wd_allocate(reply, list.size, sizeof *segments);
    for (size_t i = 0; segments && i < list.size; i++)
        segments[i] = (wfdbd_segment){
            .name = wd_get_text(reply, &list.ptr[i], "name"),
            .start = wd_get_int64(reply, &list.ptr[i], "start"),
            .stop = wd_get_int64(reply, &list.ptr[i], "stop"),
        };
    details->segments = segments;
    details->segment_count = list.size;
}

static void read_signals(wd_reply *reply, wfdbd_details *details)
{
    msgpack_object_array list = wd_get_list(reply, &reply->body, "signals");
    wfdbd_signal_details *signals = wd_allocate(reply, list.size, sizeof *signals);
    for (size_t i = 0; signals && i < list.size; i++) {
        signals[i].frequency = wd_get_rate(reply, &list.ptr[i], "frequency");
        signals[i].physical_zero = wd_get_real(reply, &list.ptr[i], "physical_zero");
        signals[i].present = read_spans(reply, &list.ptr[i], "present", &signals[i].present_count);
    }
    details->signals = signals;
    details->signal_count = list.size;
}

const wfdbd_details *wfdbd_describe(wfdbd_session *session)
{
    wfdbd *link = wd_begin_on(session, "info");
    wd_reply reply;
    if (wd_call(link, &reply) < 0)
        return NULL;
    wd_value wire = &reply.body;
    wfdbd_details details = {
        .file = wd_get_optional_name(&reply, wire, "file"),
        .name = wd_get_optional_text(&reply, wire, "name"),
        .method = wd_get_text(&reply, wd_field(wire, "settings"), "method"),
        .counter_frequency = wd_get_real(&reply, wire, "counter_frequency"),
        .base_counter = wd_get_real(&reply, wire, "base_counter"),
        .frames = wd_get_int64(&reply, wire, "frames"),
        .length = wd_get_int64(&reply, wire, "length"),
        .position = wd_get_int64(&reply, wire, "position"),
    };
    details.gaps = read_spans(&reply, wire, "gaps", &details.gap_count);
    read_segments(&reply, &details);
    read_signals(&reply, &details);
    return wd_keep_result(link, &reply, &details, sizeof details);
}
