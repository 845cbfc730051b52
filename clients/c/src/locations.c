/* The default socket. The daemon chooses it by the same rules, in wfdbd_protocol/locations.py. */
#include "locations.h"

#include <libgen.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

const char *wd_variable(const char *name)
{
    const char *value = getenv(name);
    return value && *value ? value : NULL;
}

static bool is_a_strangers(const char *folder, uid_t uid)
{
    struct stat status;
    if (stat(folder, &status) < 0 || status.st_uid == 0 || status.st_uid == uid)
        return false;
    char owner[24];
    snprintf(owner, sizeof owner, "%lu", (unsigned long)status.st_uid);
    const char *trusted = wd_variable("WFDBD_OWNER");
    return !trusted || strcmp(trusted, owner) != 0;
}

/* Whether the nearest thing above `path` that exists is a folder that can be written. */
static bool can_be_made(const char *path)
{
    char copy[WD_SOCKET_PATH_SIZE], above[WD_SOCKET_PATH_SIZE];
    struct stat status;
    snprintf(copy, sizeof copy, "%s", path);
    snprintf(above, sizeof above, "%s", dirname(copy));
    if (lstat(above, &status) < 0)
        return strcmp(above, path) != 0 && can_be_made(above);
    return stat(above, &status) == 0 && S_ISDIR(status.st_mode) && access(above, W_OK | X_OK) == 0;
}

/* `su` leaves a user with another's runtime directory, and a cluster's job with one that is gone. */
static bool choose_in(const char *runtime, uid_t uid, char path[WD_SOCKET_PATH_SIZE])
{
    struct stat status;
    const char *slash = runtime[strlen(runtime) - 1] == '/' ? "" : "/";
    size_t length = snprintf(path, WD_SOCKET_PATH_SIZE, "%s%swfdbd/socket", runtime, slash);
    if (length >= WD_SOCKET_PATH_SIZE || is_a_strangers(runtime, uid))
        return false;
    return stat(path, &status) == 0 || can_be_made(path);
}

void wd_default_socket(char path[WD_SOCKET_PATH_SIZE], uid_t uid)
{
    const char *runtime = wd_variable("XDG_RUNTIME_DIR");
    if (!runtime || !choose_in(runtime, uid, path))
        snprintf(path, WD_SOCKET_PATH_SIZE, "/tmp/wfdbd-%lu/socket", (unsigned long)uid);
}
