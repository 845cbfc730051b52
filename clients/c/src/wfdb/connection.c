/* The process's one connection, and finding records along the WFDB path. */
#include "compat.h"
#include "search_path.h"

static wfdbd *connection;
static wfdbd_error own_failure; /* until it is reported, it hides the connection's */
static char *chosen_path;

void setwfdb(const char *path)
{
    chosen_path = path ? wd_keep(path) : NULL;
}

void resetwfdb(void)
{
    setwfdb(NULL);
}

char *getwfdb(void)
{
    const char *variable = getenv("WFDB");
    return chosen_path ? chosen_path : wd_keep(variable ? variable : ".");
}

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
        *own_failure.code = '\0';
        connection = connect_if_it_answers();
    }
    return connection;
}

wfdbd_session *wd_open_record(const char *record, wd_purpose purpose, int gvmode)
{
    wfdbd_session *session = NULL;
    *own_failure.code = '\0';
    /* The daemon writes to the first directory. */
    char **path = wd_search_path(getwfdb(), record, purpose == WD_FOR_OUTPUT, &own_failure);
    if (path && is_connected()) {
        wfdbd_open_options options = {
            .path = (const char *const *)path,
            .gvmode = gvmode,
            .headerless = purpose == WD_FOR_ANNOTATIONS || purpose == WD_FOR_OUTPUT,
            .raw = 1,
        };
        /* A record is opened several times over, and its header's warnings are wanted once. */
        wfdbd_on_warning(connection, purpose == WD_FOR_SIGNALS ? wd_warn : NULL, NULL);
        session = wfdbd_open(connection, record, &options);
        wfdbd_on_warning(connection, wd_warn, NULL);
    }
    wd_free_search_path(path);
    return session;
}

int wd_count_times_at(wfdbd_session *session, double rate)
{
    /* The default method would warn of rates that it cannot resample to exactly. */
    return wfdbd_get_settings(session)->ifreq == rate ? 0 : wfdbd_setifreq(session, rate, "linear");
}

const wfdbd_error *wd_failure(void)
{
    return *own_failure.code || !connection ? &own_failure : wfdbd_last_error(connection);
}

void wd_fail(const char *code, const char *message)
{
    snprintf(own_failure.code, sizeof own_failure.code, "%s", code);
    snprintf(own_failure.message, sizeof own_failure.message, "%s", message);
}

int wd_report(int status, const char *function)
{
    wd_complain(status, "%s: %s", function, wd_failure()->message);
    *own_failure.code = '\0';
    return status;
}

int wd_report_header(const char *function)
{
    bool is_malformed = strcmp(wd_failure()->code, "bad_record") == 0;
    return wd_report(is_malformed ? WD_BAD_HEADER : WD_NO_HEADER, function);
}

void wd_disconnect(void)
{
    wfdbd_disconnect(connection);
    connection = NULL;
}
