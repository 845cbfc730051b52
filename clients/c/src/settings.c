/* A session's settings, its cursor and its time strings. */
#include "link.h"

#include <stdio.h>

const wfdbd_settings *wfdbd_get_settings(const wfdbd_session *session)
{
    return &session->settings;
}

int wd_change_settings(wfdbd_session *session)
{
    wd_reply reply;
    if (wd_call(session->link, &reply) < 0)
        return -1;
    wd_adopt_settings(session->link, session->id, &reply);
    wd_show_warnings(session->link, &reply, &reply.body);
    return wd_finish(session->link, &reply);
}

int wfdbd_setgvmode(wfdbd_session *session, int mode)
{
    wd_put_int(wd_begin_on(session, "setgvmode"), "mode", mode);
    return wd_change_settings(session);
}

int wfdbd_setifreq(wfdbd_session *session, double frequency, const char *method)
{
    wd_put_real(wd_begin_on(session, "setifreq"), "frequency", frequency);
    wd_put_text(session->link, "method", method);
    return wd_change_settings(session);
}

int wfdbd_setafreq(wfdbd_session *session, double frequency)
{
    wd_put_real(wd_begin_on(session, "setafreq"), "frequency", frequency);
    return wd_change_settings(session);
}

int wfdbd_isigsettime(wfdbd_session *session, int64_t time)
{
    wd_put_int(wd_begin_on(session, "isigsettime"), "time", time);
    return wd_call_for_nothing(session->link);
}

static int parse_time(wfdbd_session *session, const char *text, bool strict, int64_t *time)
{
    wfdbd *link = wd_begin_on(session, "strtim");
    wd_reply reply;
    wd_put_text(link, "text", text);
    wd_put_flag(link, "strict", strict);
    if (wd_call(link, &reply) < 0)
        return -1;
    *time = wd_as_int64(&reply, &reply.body, "result");
    return wd_finish(link, &reply);
}

int wfdbd_strtim(wfdbd_session *session, const char *text, int64_t *time)
{
    return parse_time(session, text, false, time);
}

int wfdbd_strtim_strict(wfdbd_session *session, const char *text, int64_t *time)
{
    return parse_time(session, text, true, time);
}

static int format_time(wfdbd_session *session, const char *method, int64_t time, char *text, size_t size)
{
    wfdbd *link = wd_begin_on(session, method);
    wd_reply reply;
    wd_put_int(link, "time", time);
    if (wd_call(link, &reply) < 0)
        return -1;
    size_t length = snprintf(text, size, "%s", wd_as_text(&reply, &reply.body, "result"));
    if (wd_finish(link, &reply) < 0)
        return -1;
    if (length >= size)
        return wd_set_error(&link->error, "bad_request", "the time needs %zu bytes", length + 1);
    return 0;
}

int wfdbd_timstr(wfdbd_session *session, int64_t time, char *text, size_t size)
{
    return format_time(session, "timstr", time, text, size);
}

int wfdbd_mstimstr(wfdbd_session *session, int64_t time, char *text, size_t size)
{
    return format_time(session, "mstimstr", time, text, size);
}
