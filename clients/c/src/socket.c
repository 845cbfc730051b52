/* Finding the daemon's socket, and deciding whether to trust who is behind it. */
#include "link.h"

#include <errno.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

static const char *variable(const char *name)
{
    const char *value = getenv(name);
    return value && *value ? value : NULL;
}

/* Returns the length that the path needs. */
static int locate(char *path, size_t size, const char *chosen)
{
    const char *runtime = variable("XDG_RUNTIME_DIR");
    if (chosen)
        return snprintf(path, size, "%s", chosen);
    if (runtime)
        return snprintf(path, size, "%s/wfdbd/socket", runtime);
    return snprintf(path, size, "/tmp/wfdbd-%u/socket", getuid());
}

static bool is_shared_with_our_group(const char *path, uid_t owner)
{
    struct stat file;
    return stat(path, &file) == 0 && file.st_uid == owner &&
           (file.st_mode & (S_IWGRP | S_IWOTH)) == S_IWGRP &&
           (file.st_gid == getegid() || group_member(file.st_gid));
}

static int check_owner(int socket, const char *path, bool chosen, wfdbd_error *error)
{
    struct ucred peer;
    socklen_t size = sizeof peer;
    const char *wanted = variable("WFDBD_OWNER");
    if (getsockopt(socket, SOL_SOCKET, SO_PEERCRED, &peer, &size) < 0)
        return wd_set_error(error, "denied", "cannot tell whose daemon is on %s: %m", path);
    if (wanted && wanted[strspn(wanted, "0123456789")])
        return wd_set_error(error, "bad_request", "WFDBD_OWNER must be a numeric user id, not '%s'", wanted);
    if (wanted ? strtoull(wanted, NULL, 10) == peer.uid
               : peer.uid == geteuid() || peer.uid == 0 || (chosen && is_shared_with_our_group(path, peer.uid)))
        return 0;
    return wd_set_error(error, "denied", "the daemon on %s belongs to user %u; set WFDBD_OWNER=%u to trust it",
                        path, peer.uid, peer.uid);
}

static int reach(int socket, const struct sockaddr_un *address, wfdbd_error *error)
{
    const char *path = address->sun_path;
    while (connect(socket, (const struct sockaddr *)address, sizeof *address) < 0) {
        if (errno == EACCES)
            return wd_set_error(error, "denied", "cannot connect to %s: %m", path);
        if (errno != EINTR)
            return wd_set_error(error, "unavailable",
                                "no daemon on %s (%m); start one with `wfdbd serve`, or set WFDBD_SOCKET", path);
    }
    return 0;
}

int wd_open_socket(const char *path, wfdbd_error *error)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    const char *chosen = path && *path ? path : variable("WFDBD_SOCKET");
    if (locate(address.sun_path, sizeof address.sun_path, chosen) >= (int)sizeof address.sun_path)
        return wd_set_error(error, "bad_request", "the socket path %s... is longer than %zu bytes",
                            address.sun_path, sizeof address.sun_path - 1);
    int opened = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (opened < 0)
        return wd_set_error(error, "io", "cannot make a socket: %m");
    if (reach(opened, &address, error) < 0 || check_owner(opened, address.sun_path, chosen, error) < 0) {
        close(opened);
        return -1;
    }
    return opened;
}
