/* Memory. As in WFDB, a program that runs out of it ends. */
#include "compat.h"

#include <search.h>

static bool is_fatal = true;

void wfdbmemerr(int exit_on_error)
{
    is_fatal = exit_on_error;
}

int wfdb_me_fatal(void)
{
    return is_fatal;
}

void wfdbd_out_of_memory(const char *object, size_t count, size_t size)
{
    wd_complain(0, "wfdbd: out of memory for %s, of %zu times %zu bytes", object, count, size);
    if (is_fatal)
        exit(1);
}

void *wfdbd_resize_or_exit(void *memory, size_t count, size_t size, int zeroed)
{
    if (!count || !size)
        count = size = 1;
    void *resized = NULL;
    if (count <= SIZE_MAX / size)
        resized = zeroed ? calloc(count, size) : realloc(memory, count * size);
    if (!resized)
        wfdbd_out_of_memory("an array", count, size);
    if (zeroed)
        free(memory);
    return resized;
}

char *wfdbd_replace_or_exit(char *old, const char *text)
{
    if (!text)
        return old;
    char *copy = strdup(text);
    if (!copy)
        wfdbd_out_of_memory("a string", strlen(text) + 1, 1);
    free(old);
    return copy;
}

void *wd_or_exit(void *memory)
{
    if (!memory)
        exit(wd_complain(1, "wfdbd: out of memory"));
    return memory;
}

char *wd_join(const char *first, const char *second, const char *third)
{
    char *text = WD_NEW(char, strlen(first) + strlen(second) + strlen(third) + 1);
    stpcpy(stpcpy(stpcpy(text, first), second), third);
    return text;
}

char *wd_copy(const char *text)
{
    return wd_or_exit(strdup(text));
}

static int compare(const void *left, const void *right)
{
    return strcmp(left, right);
}

char *wd_keep(const char *text)
{
    static void *kept;
    char **found = tfind(text, &kept, compare);
    if (!found)
        found = wd_or_exit(tsearch(wd_copy(text), &kept, compare));
    return *found;
}

static int compare_addresses(const void *left, const void *right)
{
    return ((uintptr_t)left > (uintptr_t)right) - ((uintptr_t)left < (uintptr_t)right);
}

/* Only addresses are noted, since the program may have freed them. This keeps leak checkers quiet too. */
static void *given, *given_as_default;

char *wd_give(const char *text)
{
    char *copy = wd_copy(text);
    tdelete(copy, &given_as_default, compare_addresses);
    wd_or_exit(tsearch(copy, &given, compare_addresses));
    return copy;
}

char *wd_give_default_units(void)
{
    char *copy = wd_copy(WD_DEFAULT_UNITS);
    wd_or_exit(tsearch(copy, &given_as_default, compare_addresses));
    return copy;
}

const char *wd_stated_units(const char *units)
{
    bool is_default = units && tfind(units, &given_as_default, compare_addresses) && !strcmp(units, WD_DEFAULT_UNITS);
    return is_default ? NULL : units;
}
