/* Telling the program of the last failure, once. */
#include "compat.h"

int wd_report(int status, const char *function)
{
    wd_complain(status, "%s: %s", function, wd_failure()->message);
    wd_clear_failure();
    return status;
}

int wd_report_loss(int status, const char *what, const char *file)
{
    wd_complain(status, "%s %s: %s", what, file, wd_failure()->message);
    wd_print_despite_quiet();
    wd_clear_failure();
    return status;
}

int wd_report_header(const char *function)
{
    bool is_malformed = strcmp(wd_failure()->code, "bad_record") == 0;
    return wd_report(is_malformed ? WD_BAD_HEADER : WD_NO_HEADER, function);
}
