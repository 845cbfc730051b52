/* What a program's output would replace. Many are given the same record to read and to write. */
#include "input.h"
#include "search_path.h"
#include "wire.h"

#include <sys/stat.h>

static bool is_regular(const char *file)
{
    struct stat status;
    return stat(file, &status) == 0 && S_ISREG(status.st_mode);
}

static bool is_same_file(const char *one, const char *other)
{
    struct stat a, b;
    return one && other && stat(one, &a) == 0 && stat(other, &b) == 0 && a.st_dev == b.st_dev && a.st_ino == b.st_ino;
}

static char *beside(const char *header, const char *name)
{
    char *folder = wd_or_exit(strndup(header, *name == '/' ? 0 : wd_base_name(header) - header));
    char *path = wd_join(folder, "", name);
    free(folder);
    return path;
}

/* Where the daemon finds a file that a header names: beside it, or else along the path. */
static bool names(const char *header, const char *name, const char *file)
{
    char *path = beside(header, name);
    bool is_same = is_same_file(is_regular(path) ? path : wfdbfile(name, NULL), file);
    free(path);
    return is_same;
}

static bool has_file(wfdbd_session *session, const char *file)
{
    const char *header = wd_header_path(session);
    const wfdbd_info *info = wfdbd_get_info(session);
    for (size_t i = 0; header && i < info->signal_count; i++)
        if (names(header, info->signals[i].file, file))
            return true;
    return false;
}

static bool has_file_in_a_segment(const wd_input *input, const char *file)
{
    WFDB_Seginfo *segments;
    size_t count = wd_segments(input->session, &segments);
    bool is_found = false;
    for (size_t i = 0; i < count && !is_found; i++) {
        if (!strcmp(segments[i].recname, "~"))
            continue;
        char *record = beside(input->header, segments[i].recname);
        wfdbd_session *session = wd_open_record(record, WD_FOR_TIMES, WFDB_LOWRES);
        if (!session)
            session = wd_open_record(segments[i].recname, WD_FOR_TIMES, WFDB_LOWRES);
        is_found = session && has_file(session, file);
        wfdbd_close(session);
        free(record);
    }
    free(segments);
    return is_found;
}

static bool is_unread(const wd_input *input)
{
    return input->header && !wd_is_remote(input->header) &&
           input->position < wfdbd_get_settings(input->session)->length;
}

bool wd_is_unread_input(const char *file)
{
    if (!is_regular(file))
        return false;
    for (size_t i = 0; i < wd_open.input_count; i++) {
        const wd_input *input = &wd_open.inputs[i];
        if (is_unread(input) && (has_file(input->session, file) || has_file_in_a_segment(input, file)))
            return true;
    }
    return false;
}

wd_old_header wd_header_in_the_way(const char *record)
{
    wd_old_header old = {0};
    char *file = wd_join(record, strchr(wd_base_name(record), '.') ? "" : ".hea", "");
    wfdbd_session *session = NULL;
    if (is_regular(file))
        session = wd_open_along(file, (const char *[]){".", NULL}, WD_FOR_TIMES, WFDB_LOWRES, NULL);
    if (session) {
        old.has_signals = wfdbd_get_info(session)->signal_count > 0;
        old.has_segments = wd_segment_count(session) > 0;
        old.is_being_read = is_same_file(file, wd_clock_header());
        for (size_t i = 0; i < wd_open.input_count; i++)
            old.is_being_read |= is_same_file(file, wd_open.inputs[i].header);
    }
    wfdbd_close(session);
    free(file);
    return old;
}
