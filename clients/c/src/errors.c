/* Errors and warnings. */
#include "link.h"

#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

static void format_error(wfdbd_error *error, const char *code, const char *format, va_list arguments)
{
    snprintf(error->code, sizeof error->code, "%s", code);
    vsnprintf(error->message, sizeof error->message, format, arguments);
}

int wd_set_error(wfdbd_error *error, const char *code, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    format_error(error, code, format, arguments);
    va_end(arguments);
    return -1;
}

int wd_no_memory(wfdbd *link)
{
    return wd_set_error(&link->error, "memory", "out of memory");
}

int wd_check_flags(wfdbd *link, int flags, int known)
{
    if (flags & ~known)
        return wd_set_error(&link->error, "bad_request", "the flag %d is not for this function", flags & ~known);
    return 0;
}

bool wd_was_over_limit(const wfdbd *link)
{
    return link->socket >= 0 && strcmp(link->error.code, "limit") == 0;
}

int wd_lose(wfdbd *link, const char *code, const char *format, ...)
{
    if (link->socket >= 0) {
        va_list arguments;
        va_start(arguments, format);
        format_error(&link->loss, code, format, arguments);
        va_end(arguments);
        close(link->socket);
        link->socket = -1;
    }
    link->error = link->loss;
    return -1;
}

const wfdbd_error *wfdbd_last_error(const wfdbd *link)
{
    return &link->error;
}

void wfdbd_on_warning(wfdbd *link, wfdbd_warning_handler *handler, void *context)
{
    link->on_warning = handler;
    link->warning_context = context;
}
