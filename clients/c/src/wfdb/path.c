/* The WFDB path, along which records are looked for. */
#include "compat.h"
#include "search_path.h"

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

void wd_also_search_beside(const char *file)
{
    free(record_folder);
    record_folder = wd_or_exit(strndup(file, wd_base_name(file) - file));
}

char **wd_path_for(const char *record, bool is_output)
{
    wfdbd_error *failure = wd_clear_failure();
    /* The daemon writes to the first directory. */
    char **path = wd_search_path(getwfdb(), record, is_output, failure);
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
