/* Opening a session on a record that a program names. */
#include "compat.h"
#include "link.h"
#include "search_path.h"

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
    wfdbd *connection = wd_connection();
    if (!connection)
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
