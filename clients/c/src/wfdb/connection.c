/* The process's one connection, and why the last call failed, whether or not it got that far. */
#include "compat.h"
#include "link.h"

#include <errno.h>

static wfdbd *connection;
static wfdbd_error own_failure; /* until it is reported, it hides the connection's */

/* A daemon that is leaving drops those who connected at that moment. So only an answer shows that one runs. */
static wfdbd *connect_if_it_answers(void)
{
    wfdbd *link = wfdbd_connect(NULL, &own_failure);
    if (link && wfdbd_ping(link) < 0) {
        own_failure = *wfdbd_last_error(link);
        wfdbd_disconnect(link);
        return NULL;
    }
    return link;
}

static bool is_connected(void)
{
    if (connection || (connection = connect_if_it_answers()))
        return true;
    bool is_absent = !strcmp(own_failure.code, "unavailable") || !strcmp(own_failure.code, "disconnected");
    if (is_absent && wd_start_daemon()) {
        wd_clear_failure();
        connection = connect_if_it_answers();
    }
    return connection;
}

wfdbd *wd_connection(void)
{
    wd_clear_failure();
    return is_connected() ? connection : NULL;
}

const wfdbd_error *wd_failure(void)
{
    return *own_failure.code || !connection ? &own_failure : wfdbd_last_error(connection);
}

wfdbd_error *wd_clear_failure(void)
{
    *own_failure.code = '\0';
    return &own_failure;
}

void wd_fail(const char *code, const char *message)
{
    snprintf(own_failure.code, sizeof own_failure.code, "%s", code);
    snprintf(own_failure.message, sizeof own_failure.message, "%s", message);
}

void wd_fail_with_errno(const char *action, const char *object)
{
    wd_set_error(&own_failure, "io", "cannot %s %s: %s", action, object, strerror(errno));
}

void wd_disconnect(void)
{
    wfdbd_disconnect(connection);
    connection = NULL;
}
