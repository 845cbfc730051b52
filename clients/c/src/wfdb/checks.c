/* Checks of arguments that several functions share. */
#include "compat.h"

/* Programs call newheader to learn whether other readers will take a name, so this is as strict as they are. */
int wd_check_name(const char *path, const char *function)
{
    const char *name = wd_base_name(path ? path : "");
    size_t length = strspn(name, WD_NAME_CHARACTERS);
    if (length && (!name[length] || !strcmp(name + length, ".hea")))
        return 0;
    return wd_complain(-1, "%s: the name '%s' must be of letters, digits, underscores and hyphens", function, name);
}

/* Batches are sized for the daemon, so the size has no effect. */
int wd_buffer_size(int size, size_t open_signals, const char *function)
{
    if (open_signals)
        return wd_complain(-1, "%s: it must come before signals are opened", function);
    if (size < 0)
        return wd_complain(-2, "%s: the size %d is negative", function, size);
    return size ? size : BUFSIZ;
}
