/* Memory. As in WFDB, a program that runs out of it ends. */
#include "compat.h"

#include <search.h>

static void *or_exit(void *memory)
{
    if (!memory)
        exit(wd_complain(1, "wfdbd: out of memory"));
    return memory;
}

void *wfdbd_resize_or_exit(void *memory, size_t count, size_t size, int zeroed)
{
    if (!count || !size)
        count = size = 1;
    if (count > SIZE_MAX / size)
        return or_exit(NULL);
    if (!zeroed)
        return or_exit(realloc(memory, count * size));
    free(memory);
    return or_exit(calloc(count, size));
}

char *wfdbd_replace_or_exit(char *old, const char *text)
{
    if (!text)
        return old;
    char *copy = or_exit(strdup(text));
    free(old);
    return copy;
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
        found = or_exit(tsearch(or_exit(strdup(text)), &kept, compare));
    return *found;
}
