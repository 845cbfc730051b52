#ifndef WD_SEARCH_PATH_H
#define WD_SEARCH_PATH_H

#include <stdbool.h>
#include <wfdbd.h>

/* The directories that a WFDB path names for a record, then NULL. `text` may be NULL. */
char **wd_search_path(const char *text, const char *record, bool here_first, wfdbd_error *error);
void wd_free_search_path(char **directories);

/* Whether it is a URL or begins with "physionet:", and so is sent as it stands. */
bool wd_is_remote(const char *name);

#endif
