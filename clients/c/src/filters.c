/* Asking for a filter, and looking at what was designed. */
#include "link.h"

enum { FILTER_KEYS = 4 };

static void pack_filter(msgpack_packer *packer, const wfdbd_filter *filter)
{
    wd_pack_optional_real(packer, "lowpass", filter->lowpass);
    wd_pack_optional_real(packer, "highpass", filter->highpass);
    wd_pack_optional_reals(packer, "notch", filter->notches, filter->notch_count);
    wd_pack_optional_reals(packer, "coefficients", filter->coefficients, filter->coefficient_count);
}

void wd_put_filter(wfdbd *link, const wfdbd_filter *filter)
{
    if (!filter)
        return;
    msgpack_packer *packer = wd_put(link, "filter");
    msgpack_pack_map(packer, FILTER_KEYS);
    pack_filter(packer, filter);
}

int wfdbd_setfilter(wfdbd_session *session, const wfdbd_filter *filter)
{
    wfdbd *link = wd_begin_on(session, "setfilter");
    if (filter)
        pack_filter(wd_put_several(link, FILTER_KEYS), filter);
    return wd_change_settings(session);
}

static wfdbd_design read_design(wd_reply *reply, wd_value wire)
{
    msgpack_object_array list = wd_get_list(reply, wire, "signals");
    int *signals = wd_allocate(reply, list.size, sizeof *signals);
    for (size_t i = 0; signals && i < list.size; i++)
        signals[i] = wd_as_int(reply, &list.ptr[i], "signals");
    wd_array taps = wd_get_array(reply, wire, "coefficients", 1);
    return (wfdbd_design){
        .frequency = wd_get_rate(reply, wire, "frequency"),
        .description = wd_get_text(reply, wire, "description"),
        .signals = signals,
        .signal_count = list.size,
        .coefficients = wd_aligned(reply, &taps, WD_F8, "coefficients"),
        .coefficient_count = taps.rows,
    };
}

const wfdbd_design_list *wfdbd_getfilter(wfdbd_session *session)
{
    wfdbd *link = wd_begin_on(session, "getfilter");
    wd_reply reply;
    if (wd_call(link, &reply) < 0)
        return NULL;
    msgpack_object_array list = wd_as_list(&reply, &reply.body, "result");
    wfdbd_design *designs = wd_allocate(&reply, list.size, sizeof *designs);
    for (size_t i = 0; designs && i < list.size; i++)
        designs[i] = read_design(&reply, &list.ptr[i]);
    return wd_keep_result(link, &reply, &(wfdbd_design_list){list.size, designs}, sizeof(wfdbd_design_list));
}
