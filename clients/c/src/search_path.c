/* The syntax of the WFDB path: separators, empty entries, @FILE, %r, and URLs, which are left out. */
#include "search_path.h"
#include "link.h"

#include <stdio.h>

#define SPACES " \t\r\n"

enum { DEEPEST = 10 };

typedef struct {
    char **directories;
    size_t count;
    const char *record;
    wfdbd_error *error;
} search;

static int add_entries(search *found, const char *text, int depth);

/* %r is the record's name, %3r its first three characters, and %% a percent sign. */
static char *substituted(const char *entry, const char *record)
{
    char *text = NULL;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    if (!out)
        return NULL;
    for (; *entry; entry++) {
        if (*entry != '%' || !entry[1] || *++entry == '%')
            fputc(*entry, out);
        else if (*entry == 'r')
            fputs(record, out);
        else if (*entry >= '1' && *entry <= '9' && entry[1] == 'r')
            fprintf(out, "%.*s", *entry++ - '0', record);
        else
            fprintf(out, "%%%c", *entry);
    }
    fclose(out);
    return text;
}

static int add_directory(search *found, const char *entry)
{
    char **longer = reallocarray(found->directories, found->count + 2, sizeof *longer);
    if (longer)
        found->directories = longer;
    if (!longer || !(longer[found->count] = substituted(entry, found->record)))
        return wd_set_error(found->error, "memory", "out of memory");
    longer[++found->count] = NULL;
    return 0;
}

static int add_file(search *found, const char *name, int depth)
{
    static const char BYTE_ORDER_MARK[] = "\xef\xbb\xbf";
    if (depth == DEEPEST)
        return wd_set_error(found->error, "limit", "the WFDB path nests more than %d files at %s", depth, name);
    FILE *file = fopen(name, "re");
    char *text = NULL;
    size_t size;
    int status = 0;
    if (file && getdelim(&text, &size, '\0', file) > 0)
        status = add_entries(found, text + (strncmp(text, BYTE_ORDER_MARK, 3) ? 0 : 3), depth + 1);
    else if (!file || ferror(file))
        status = wd_set_error(found->error, "not_found", "cannot read %s, which the WFDB path names: %m", name);
    if (file)
        fclose(file);
    free(text);
    return status;
}

static int add_entry(search *found, const char *text, size_t length, int depth)
{
    char *entry = strndup(text, length);
    if (!entry)
        return wd_set_error(found->error, "memory", "out of memory");
    int status = *entry == '@' ? add_file(found, entry + 1, depth) : add_directory(found, entry);
    free(entry);
    return status;
}

static size_t url_length(const char *text)
{
    size_t scheme = strspn(text, "abcdefghijklmnopqrstuvwxyz");
    return scheme && !strncmp(text + scheme, "://", 3) ? strcspn(text, ";" SPACES) : 0;
}

static int add_entries(search *found, const char *text, int depth)
{
    bool is_empty = true; /* since the last colon or semicolon */
    for (;;) {
        text += strspn(text, SPACES);
        size_t url = url_length(text), length = url ? url : strcspn(text, ":;" SPACES);
        if (length ? !url && add_entry(found, text, length, depth) < 0 : is_empty && add_directory(found, ".") < 0)
            return -1;
        if (!*text)
            return 0;
        is_empty = !length;
        text += length ? length : 1;
    }
}

char **wd_search_path(const char *text, const char *record, bool here_first, wfdbd_error *error)
{
    search found = {.record = record, .error = error};
    if ((!here_first || add_directory(&found, ".") == 0) && (!text || add_entries(&found, text, 0) == 0) &&
        (found.count || add_directory(&found, ".") == 0))
        return found.directories;
    wd_free_search_path(found.directories);
    return NULL;
}

void wd_free_search_path(char **directories)
{
    for (char **each = directories; each && *each; each++)
        free(*each);
    free(directories);
}
