/* The process's one connection, and finding records along the WFDB path. */
#include "compat.h"
#include "link.h"
#include "search_path.h"

#include <errno.h>

static wfdbd *connection;
static wfdbd_error own_failure; /* until it is reported, it hides the connection's */
static char *chosen_path;
static char *record_folder; /* of the last record whose name had one, for its segments and files */

void setwfdb(const char *path)
{
    chosen_path = path ? wd_keep(path) : NULL;
    if (path) /* it outlasts wfdbquit, after which programs go on to open the segments */
        SFREE(record_folder);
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

wfdbd *wd_connection(void)
{
    *own_failure.code = '\0';
    return is_connected() ? connection : NULL;
}

void wd_also_search_beside(const char *file)
{
    free(record_folder);
    record_folder = wd_or_exit(strndup(file, wd_base_name(file) - file));
}

char **wd_path_for(const char *record, bool is_output)
{
    *own_failure.code = '\0';
    /* The daemon writes to the first directory. */
    char **path = wd_search_path(getwfdb(), record, is_output, &own_failure);
    if (path && record_folder && !strchr(record, '/')) {
        size_t count = 0;
        while (path[count])
            count++;
        WD_RESIZE(path, count + 2);
        path[count] = wd_copy(record_folder);
        path[count + 1] = NULL;
    }
    return path;
}

const char *wd_reachable_name(const char *record)
{
    const char *name = strcmp(record, "-") == 0 ? wd_save_input("input.hea") : record;
    if (!name)
        wd_fail_with_errno("save", "standard input");
    return name;
}

wfdbd_session *wd_open_along(const char *record, const char *const *path, wd_purpose purpose, int gvmode,
                             const char *input)
{
    if (!wd_connection())
        return NULL;
    wfdbd_open_options options = {
        .path = path,
        .gvmode = gvmode,
        .headerless = purpose == WD_FOR_ANNOTATIONS || purpose == WD_FOR_OUTPUT,
        .raw = 1,
    };
    /* A record is opened several times over, and its header's warnings are wanted once. */
    wfdbd_on_warning(connection, purpose == WD_FOR_SIGNALS ? wd_warn : NULL, NULL);
    wfdbd_session *session = wd_open_with_input(connection, record, &options, input);
    wfdbd_on_warning(connection, wd_warn, NULL);
    return session;
}

wfdbd_session *wd_open_piped_record(const char *record, wd_purpose purpose, int gvmode, const char *input)
{
    const char *name = wd_reachable_name(record);
    char **path = name ? wd_path_for(record, purpose == WD_FOR_OUTPUT) : NULL;
    wfdbd_session *session = path ? wd_open_along(name, (const char *const *)path, purpose, gvmode, input) : NULL;
    wd_free_search_path(path);
    return session;
}

wfdbd_session *wd_open_record(const char *record, wd_purpose purpose, int gvmode)
{
    return wd_open_piped_record(record, purpose, gvmode, NULL);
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

void wd_fail_with_errno(const char *action, const char *object)
{
    wd_set_error(&own_failure, "io", "cannot %s %s: %s", action, object, strerror(errno));
}

int wd_report_loss(int status, const char *what, const char *file)
{
    wd_complain(status, "%s %s: %s", what, file, wd_failure()->message);
    wd_print_despite_quiet();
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
