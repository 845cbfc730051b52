/* Errors and warnings: printed unless the program asked for quiet, and kept for wfdberror. */
#include "compat.h"

#include <stdarg.h>

static char last[1200] = "WFDB library version " WD_WFDB_VERSION " interface, in wfdbd C client " WFDBD_VERSION "\n";
static bool quiet;

int wd_complain(int status, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(last, sizeof last - 1, format, arguments);
    va_end(arguments);
    strcat(last, "\n");
    if (!quiet)
        fputs(last, stderr);
    return status;
}

void wfdb_error(const char *format, ...)
{
    char message[sizeof last]; /* an argument may be what wfdberror gave */
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    strcpy(last, message);
    if (!quiet)
        fputs(last, stderr);
}

void wd_print_despite_quiet(void)
{
    if (quiet)
        fputs(last, stderr);
}

void wd_warn(void *context, const char *message)
{
    (void)context;
    wd_complain(0, "warning: %s", message);
}

char *wfdberror(void)
{
    return last;
}

void wfdbquiet(void)
{
    quiet = true;
}

void wfdbverbose(void)
{
    quiet = false;
}
