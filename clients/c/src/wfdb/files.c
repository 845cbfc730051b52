/* Files along the WFDB path that a program opens for itself. The daemon has no part in this. */
#include "compat.h"
#include "search_path.h"

#include <errno.h>
#include <sys/stat.h>
#include <wfdb/wfdblib.h>

enum { SHORT_TYPE = 3 }; /* "header" and "atruth" are old names for "hea" and "atr" */

static char *found;

static bool try_file(const char *directory, const char *name)
{
    struct stat status;
    free(found);
    bool needs_slash = *directory && directory[strlen(directory) - 1] != '/';
    found = wd_join(directory, needs_slash ? "/" : "", name);
    return stat(found, &status) == 0;
}

static bool search(const char *name, const char *record)
{
    if (*name == '/')
        return try_file("", name);
    char **path = wd_path_for(record, false);
    if (!path)
        return wd_report(false, "wfdbfile");
    bool is_found = false;
    for (char **directory = path; *directory && !is_found; directory++)
        is_found = !wd_is_remote(*directory) && try_file(*directory, name);
    wd_free_search_path(path);
    return is_found;
}

/* "a/b.hea" is "a/b", and the folder "a/b/" stands for its record "a/b/b". */
static char *stem_of(const char *record)
{
    char *stem = wd_copy(record);
    size_t length = strlen(stem);
    if (length > 4 && strcmp(stem + length - 4, ".hea") == 0) {
        stem[length - 4] = '\0';
    } else if (length > 1 && stem[length - 1] == '/') {
        stem[length - 1] = '\0';
        char *whole = wd_join(stem, "/", wd_base_name(stem));
        free(stem);
        return whole;
    }
    return stem;
}

char *wfdbfile(const char *type, const char *record)
{
    type = type ? type : "";
    record = record ? record : "";
    if (!strcmp(type, "-") || (!strcmp(record, "-") && !strcmp(type, "hea")))
        return wd_keep("-");
    if (!*type && !*record)
        return NULL;
    char *stem = *type ? stem_of(record) : wd_copy(record);
    char *name = wd_join(stem, *type && *stem ? "." : "", type);
    bool is_found = search(name, stem);
    if (!is_found && *stem && strlen(type) > SHORT_TYPE) {
        name[strlen(stem) + 1 + SHORT_TYPE] = '\0';
        is_found = search(name, stem);
    }
    if (is_found && strchr(stem, '/'))
        wd_also_search_beside(found);
    free(name);
    free(stem);
    return is_found ? wd_keep(found) : NULL;
}

WFDB_FILE *wfdb_fopen(const char *path, const char *mode)
{
    FILE *stream = strcmp(path, "-") != 0 ? fopen(path, mode) : *mode == 'r' ? stdin : stdout;
    if (!stream)
        return NULL;
    WFDB_FILE *file = WD_NEW(WFDB_FILE, 1);
    file->fp = stream;
    return file;
}

WFDB_FILE *wfdb_open(const char *type, const char *record, int mode)
{
    if (mode != WFDB_READ) {
        errno = ENOTSUP;
        wd_complain(0, "wfdb_open: it only reads; write with annopen, osigfopen or newheader");
        return NULL;
    }
    const char *path = wfdbfile(type, record);
    return path ? wfdb_fopen(path, "rb") : NULL;
}

char *wfdb_fgets(char *line, int size, WFDB_FILE *file)
{
    return fgets(line, size, file->fp);
}

size_t wfdb_fread(void *items, size_t size, size_t count, WFDB_FILE *file)
{
    return fread(items, size, count, file->fp);
}

int wfdb_fclose(WFDB_FILE *file)
{
    int status = file->fp == stdin ? 0 : file->fp == stdout ? fflush(stdout) : fclose(file->fp);
    free(file);
    return status;
}
