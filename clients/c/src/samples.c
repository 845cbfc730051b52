/* Asking for samples: which signals and in what type, and the reads at the cursor. */
#include "link.h"

int wfdbd_setdtype(wfdbd_session *session, wfdbd_dtype dtype)
{
    if (dtype != WFDBD_USUAL_DTYPE && dtype != WFDBD_FLOAT32 && dtype != WFDBD_FLOAT64)
        return wd_set_error(&session->link->error, "bad_request", "%d is not a wfdbd_dtype", (int)dtype);
    session->dtype = dtype;
    return 0;
}

wd_dtype wd_held_dtype(const wfdbd_session *session, const wfdbd_selection *selection)
{
    if (session->dtype == WFDBD_FLOAT32)
        return WD_F4;
    return session->dtype == WFDBD_FLOAT64 || (selection && selection->physical) ? WD_F8 : WD_I4;
}

void wd_put_signals(wfdbd *link, const int *signals, size_t count)
{
    if (!signals)
        return;
    msgpack_packer *packer = wd_put(link, "signals");
    msgpack_pack_array(packer, count);
    for (size_t i = 0; i < count; i++)
        msgpack_pack_int(packer, signals[i]);
}

void wd_put_selection(const wfdbd_session *session, const wfdbd_selection *selection)
{
    wfdbd *link = session->link;
    if (session->dtype != WFDBD_USUAL_DTYPE)
        wd_put_text(link, "dtype", session->dtype == WFDBD_FLOAT32 ? "<f4" : "<f8");
    if (!selection)
        return;
    wd_put_signals(link, selection->signals, selection->signal_count);
    wd_put_flag(link, "physical", selection->physical);
    if (selection->origin)
        wd_put_int(link, "origin", *selection->origin);
}

int wd_fetch_rows(wfdbd_session *session, size_t count, const wfdbd_selection *selection, wfdbd_block *block)
{
    wd_reply reply;
    wd_put_count(session->link, "count", count);
    wd_put_selection(session, selection);
    block->rows = 0;
    if (wd_call(session->link, &reply) < 0)
        return -1;
    return wd_fill_block(session->link, &reply, wd_held_dtype(session, selection), block);
}

int wfdbd_getvec(wfdbd_session *session, size_t count, const wfdbd_selection *selection, wfdbd_block *block)
{
    wd_begin_on(session, "getvec");
    return wd_fetch_rows(session, count, selection, block);
}

int wfdbd_getframe(wfdbd_session *session, size_t count, const wfdbd_selection *selection, wfdbd_block *block)
{
    wd_begin_on(session, "getframe");
    return wd_fetch_rows(session, count, selection, block);
}
