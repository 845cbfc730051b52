/* The annotator "-". */
#include "wire.h"

/* A record named `stand_in` with the other's frame frequency, so that times in its files count the same. */
static wfdbd_session *open_stand_in(const char *record, const char *stand_in, wd_purpose purpose)
{
    wfdbd_session *original = wd_open_record(record, WD_FOR_ANNOTATIONS, WFDB_LOWRES);
    if (!original)
        return NULL;
    wd_header header = {.frequency = wfdbd_get_info(original)->frame_frequency};
    wfdbd_close(original);
    return wd_write_header(stand_in, &header) ? wd_open_record(stand_in, purpose, WFDB_LOWRES) : NULL;
}

wfdbd_session *wd_open_piped_input(const char *record)
{
    if (wd_save_input("annotations." WD_PIPED))
        return open_stand_in(record, wd_scratch_path("annotations"), WD_FOR_ANNOTATIONS);
    wd_fail_with_errno("save", "standard input");
    return NULL;
}

wfdbd_session *wd_open_piped_output(const char *record, char **folder)
{
    if (!(*folder = wd_make_scratch())) {
        wd_fail_with_errno("make", "a temporary folder");
        return NULL;
    }
    char *stand_in = wd_join(*folder, "/", wd_base_name(*folder));
    wfdbd_session *session = open_stand_in(record, stand_in, WD_FOR_OUTPUT);
    free(stand_in);
    return session;
}
