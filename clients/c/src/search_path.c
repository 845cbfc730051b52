/* The syntax of the WFDB path: separators, empty entries, @FILE, %r and remote folders. */
#include "search_path.h"
#include "link.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#define SPACES " \t\r\n"
#define DIGITS "0123456789"
#define PHYSIONET "physionet:"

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
    while (*entry) {
        if (entry[0] == '%' && entry[1] == '%') {
            fputc('%', out);
            entry += 2;
        } else if (entry[0] == '%' && entry[1] == 'r') {
            fputs(record, out);
            entry += 2;
        } else if (entry[0] == '%' && entry[1] >= '1' && entry[1] <= '9' && entry[2] == 'r') {
            fprintf(out, "%.*s", entry[1] - '0', record);
            entry += 3;
        } else {
            fputc(*entry++, out);
        }
    }
    fclose(out);
    return text;
}

static int add_directory(search *found, const char *entry)
{
    char *directory = substituted(entry, found->record);
    char **longer = directory ? realloc(found->directories, (found->count + 2) * sizeof *longer) : NULL;
    if (!longer) {
        free(directory);
        return wd_set_error(found->error, "memory", "out of memory");
    }
    longer[found->count++] = directory;
    longer[found->count] = NULL;
    found->directories = longer;
    return 0;
}

static FILE *open_to_read(const char *name)
{
    int descriptor = open(name, O_RDONLY | O_CLOEXEC);
    if (descriptor < 0)
        return NULL;
    FILE *file = fdopen(descriptor, "r");
    if (!file)
        close(descriptor);
    return file;
}

/* Blanks what is no part of the path: a byte-order mark, lines of comment and DOS's end-of-file mark. */
static void blank_all_but_path(char *text)
{
    if (strncmp(text, "\xef\xbb\xbf", 3) == 0)
        memset(text, ' ', 3);
    text[strcspn(text, "\x1a")] = '\0';
    for (char *line = text + strspn(text, SPACES); *line; line += strspn(line, SPACES)) {
        size_t length = strcspn(line, "\r\n");
        if (*line == '#')
            memset(line, ' ', length);
        line += length;
    }
}

/* `text` is the file up to its first zero byte. In UTF-16 one comes at once, and more follows. */
static int add_file_text(search *found, const char *name, char *text, FILE *rest, int depth)
{
    int next = fgetc(rest);
    if (next != EOF && next != '\0')
        return wd_set_error(found->error, "bad_request", "%s, which the WFDB path names, must be saved as UTF-8", name);
    blank_all_but_path(text);
    return add_entries(found, text, depth + 1);
}

static int add_file(search *found, const char *name, int depth)
{
    if (depth == DEEPEST)
        return wd_set_error(found->error, "limit", "the WFDB path nests more than %d files at %s", depth, name);
    FILE *file = open_to_read(name);
    char *text = NULL;
    size_t size;
    int status = 0;
    if (file && getdelim(&text, &size, '\0', file) > 0)
        status = add_file_text(found, name, text, file, depth);
    else if (!file || ferror(file))
        status = wd_set_error(found->error, "not_found", "cannot read %s, which the WFDB path names: %s", name,
                              strerror(errno));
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

static bool begins(const char *text, const char *start)
{
    return strncmp(text, start, strlen(start)) == 0;
}

/* With its "://". Zero if the text is no URL. */
static size_t scheme_length(const char *text)
{
    size_t length = strspn(text, "abcdefghijklmnopqrstuvwxyz" DIGITS);
    return length && !isdigit((unsigned char)*text) && begins(text + length, "://") ? length + 3 : 0;
}

static bool is_on_physionet(const char *text)
{
    return begins(text, PHYSIONET) && isalnum((unsigned char)text[strlen(PHYSIONET)]);
}

bool wd_is_remote(const char *name)
{
    return scheme_length(name) || is_on_physionet(name);
}

/* A password stays in its URL, which is then refused unrepeated. It may hold slashes and separators, so it is
 * what comes before an @, unless it begins as a port or an absolute path does, or the @ begins an entry. */
static const char *after_login(const char *text)
{
    const char *colon = text + strcspn(text, "/:;[" SPACES);
    if (*colon == ':' && strspn(colon + 1 + strspn(colon + 1, DIGITS), "/:;") == 0)
        for (const char *each = colon + strcspn(colon, SPACES); each > colon; each--)
            if (*each == '@' && each[-1] != ':' && each[-1] != ';')
                return each + 1;
    for (const char *each = text + strcspn(text, "/;" SPACES); each > text; each--)
        if (each[-1] == '@')
            return each;
    return text;
}

/* What follows a URL's password, host and port, whose colons separate no entries. */
static const char *after_authority(const char *text)
{
    text = after_login(text);
    if (*text == '[')
        text += strcspn(text, "];" SPACES);
    text += strcspn(text, "/:;" SPACES);
    size_t port = *text == ':' ? strspn(text + 1, DIGITS) : 0;
    bool is_port = port && strcspn(text + 1, "/:;" SPACES) == port;
    return is_port ? text + 1 + port : text;
}

static size_t entry_length(const char *text)
{
    const char *rest = text;
    if (scheme_length(text))
        rest = after_authority(text + scheme_length(text));
    else if (is_on_physionet(text))
        rest = text + strlen(PHYSIONET);
    return (size_t)(rest - text) + strcspn(rest, ":;" SPACES);
}

/* WFDB takes other schemes too, so a path may well hold them. */
static bool is_passed_over(const char *text)
{
    return scheme_length(text) && !begins(text, "http://") && !begins(text, "https://") && !begins(text, "s3://");
}

static int add_entries(search *found, const char *text, int depth)
{
    bool is_empty = true; /* since the last colon or semicolon */
    for (;;) {
        text += strspn(text, SPACES);
        size_t name = entry_length(text);
        if (name) {
            if (!is_passed_over(text) && add_entry(found, text, name, depth) < 0)
                return -1;
            text += name;
            is_empty = false;
        } else { /* a colon, a semicolon or the end */
            if (is_empty && add_directory(found, ".") < 0)
                return -1;
            if (!*text)
                return 0;
            text++;
            is_empty = true;
        }
    }
}

/* The daemon searches a first directory that is listed again only at its later place. So the first that
 * the path names is listed twice, in place of the working directory. */
static int keep_first_named(search *found)
{
    char *copy = strdup(found->directories[1]);
    if (!copy)
        return wd_set_error(found->error, "memory", "out of memory");
    free(found->directories[0]);
    found->directories[0] = copy;
    return 0;
}

char **wd_search_path(const char *text, const char *record, bool here_first, wfdbd_error *error)
{
    search found = {.record = record, .error = error};
    int status = add_directory(&found, ".");
    if (status == 0 && text)
        status = add_entries(&found, text, 0);
    if (status == 0 && !here_first && found.count > 1)
        status = keep_first_named(&found);
    if (status == 0)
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
