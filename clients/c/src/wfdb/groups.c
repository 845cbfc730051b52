/* What concerns one signal or one signal group of an open record, apart from the others. */
#include "input.h"
#include "search_path.h"
#include "wire.h"

enum { NO_GROUP = -2 };

static const wfdbd_signal *record_signal(const wd_input *input, size_t column)
{
    return &wfdbd_get_info(input->session)->signals[input->signals[column]];
}

int wfdbgetskew(WFDB_Signal signal)
{
    size_t column;
    const wd_input *input = wd_owner_of(signal, &column);
    return input ? wd_skew_frames(record_signal(input, column)) : 0;
}

long wfdbgetstart(WFDB_Signal signal)
{
    size_t column;
    const wd_input *input = wd_owner_of(signal, &column);
    return input ? wd_signal_offset(input->session, input->signals[column]) : 0;
}

/* Opens the header at `path`, and looks for its files in the folder of the input's own header too. */
static wfdbd_session *open_like(const wd_input *input, const char *path)
{
    if (!path || !input->header) {
        wd_fail("bad_request", "the record has no header file");
        return NULL;
    }
    char *folder = wd_copy(input->header), **others = wd_path_for(path, false);
    folder[wd_base_name(folder) - folder] = '\0';
    wfdbd_session *session = NULL;
    if (others) {
        free(others[0]); /* the working directory, or else a folder that is listed again */
        others[0] = wd_copy(folder);
        session = wd_open_along(path, (const char *const *)others, WD_FOR_TIMES, wd_chosen_gvmode(), input->saved_input);
    }
    wd_free_search_path(others);
    free(folder);
    return session;
}

/* An input for `count` of another's signals, in the same place. It takes the session. */
static int make_part(wd_input *part, const wd_input *whole, wfdbd_session *session, size_t first, size_t count)
{
    *part = (wd_input){.session = session, .header = whole->header, .saved_input = whole->saved_input, .count = count};
    part->signals = WD_NEW(int, count);
    memcpy(part->signals, whole->signals + first, count * sizeof *part->signals);
    int status = -1;
    if (session && wfdbd_get_info(session)->signal_count != wfdbd_get_info(whole->session)->signal_count)
        wd_fail("stale", "the record's header has changed since it was opened");
    else if (session)
        status = wd_tune(part, wd_input_gvmode(), wd_chosen_ifreq(), wd_open.inputs);
    for (size_t i = 0; status == 0 && i < count; i++) {
        if (record_signal(part, i)->spf != record_signal(whole, first + i)->spf) {
            wd_fail("stale", "the record's header has changed since it was opened");
            status = -1;
        }
        part->frame_width += record_signal(part, i)->spf;
    }
    if (status < 0) {
        wd_close_input(part);
        return -1;
    }
    part->position = whole->position;
    part->origin = whole->origin;
    part->mark = whole->mark;
    return 0;
}

/* Makes `signal` the first of an input, so that it can move apart from the signals before it. */
static int split_at(size_t signal)
{
    size_t column;
    wd_input *whole = wd_owner_of(signal, &column);
    if (!whole || column == 0)
        return 0;
    const char *path = wd_header_path(whole->session);
    wd_input parts[2];
    if (make_part(&parts[0], whole, open_like(whole, path), 0, column) < 0)
        return -1;
    if (make_part(&parts[1], whole, open_like(whole, path), column, whole->count - column) < 0) {
        wd_close_input(&parts[0]);
        return -1;
    }
    size_t at = whole - wd_open.inputs;
    wd_close_input(whole);
    WD_RESIZE(wd_open.inputs, wd_open.input_count + 1);
    memmove(wd_open.inputs + at + 1, wd_open.inputs + at, (wd_open.input_count++ - at) * sizeof *parts);
    memcpy(wd_open.inputs + at, parts, sizeof parts);
    return 0;
}

int isgsettime(WFDB_Group group, WFDB_Time time)
{
    size_t first = 0, end, column;
    while (first < wd_open.signal_count && wd_open.signals[first].group != group)
        first++;
    if (first == wd_open.signal_count)
        return wd_complain(NO_GROUP, "isgsettime: signal group %u is not open", group);
    for (end = first; end < wd_open.signal_count && wd_open.signals[end].group == group;)
        end++;
    if (split_at(first) < 0 || split_at(end) < 0)
        return wd_report(WD_END, "isgsettime");
    wd_input *input = wd_owner_of(first, &column);
    wd_seek(input, wd_magnitude(time));
    return wd_magnitude(time) > wfdbd_get_settings(input->session)->length ? WD_END : 0;
}

/* The daemon takes skews only from a header, so it is given a copy that has the new one. */
static const char *write_skewed_header(const wd_input *input, size_t changed, int skew)
{
    static unsigned copies;
    const wfdbd_info *info = wfdbd_get_info(input->session);
    wd_signal_line *lines = WD_NEW(wd_signal_line, info->signal_count);
    for (size_t i = 0; i < info->signal_count; i++) {
        lines[i].info = wd_describe(input->session, i, 0);
        lines[i].skew = i == changed ? (long)skew * info->signals[i].spf : info->signals[i].skew;
        lines[i].offset = wd_signal_offset(input->session, i);
    }
    wd_header header = {
        .frequency = info->frame_frequency,
        .frames = wd_stored_frames(info),
        .signals = lines,
        .signal_count = info->signal_count,
    };
    char name[64];
    snprintf(name, sizeof name, "wfdbd_skewed_%u", copies++);
    const char *record = wd_scratch_path(name);
    if (!record)
        wd_fail_with_errno("make", "a temporary folder");
    const char *path = record ? wd_write_header(record, &header) : NULL;
    free(lines);
    return path;
}

void wfdbsetiskew(WFDB_Signal signal, int skew)
{
    size_t column;
    wd_input *input = wd_owner_of(signal, &column), skewed;
    if (!input || skew == wfdbgetskew(signal))
        return;
    if (wd_segment_count(input->session) || skew < 0) {
        wd_complain(0, "wfdbsetiskew: it needs a record without segments, and a skew of 0 or more");
        return;
    }
    const char *path = write_skewed_header(input, input->signals[column], skew);
    if (!path || make_part(&skewed, input, open_like(input, path), 0, input->count) < 0) {
        wd_report(0, "wfdbsetiskew");
        return;
    }
    wd_close_input(input);
    *input = skewed;
}

int setibsize(int size)
{
    return wd_buffer_size(size, wd_open.signal_count, "setibsize");
}
