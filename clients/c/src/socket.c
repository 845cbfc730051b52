/* Reaching the daemon's socket, and deciding whether to trust who is behind it. */
#include "link.h"
#include "locations.h"
#include "system.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

static bool is_our_group(gid_t group)
{
    bool is_ours = group == getegid();
    int count = getgroups(0, NULL);
    gid_t *groups = count > 0 ? calloc(count, sizeof *groups) : NULL;
    count = groups ? getgroups(count, groups) : 0;
    for (int i = 0; i < count; i++)
        if (groups[i] == group)
            is_ours = true;
    free(groups);
    return is_ours;
}

static bool is_shared_with_our_group(const char *path, uid_t owner)
{
    struct stat file;
    if (stat(path, &file) < 0)
        return false;
    bool is_for_group_alone = (file.st_mode & (S_IWGRP | S_IWOTH)) == S_IWGRP;
    return file.st_uid == owner && is_for_group_alone && is_our_group(file.st_gid);
}

/* Anyone can make a socket in /tmp, and its daemon could then answer with any numbers. */
static int check_owner(int socket, const char *path, bool is_chosen, wfdbd_error *error)
{
    uid_t owner;
    if (wd_listener_uid(socket, path, &owner) < 0)
        return wd_set_error(error, "denied", "cannot tell whose daemon is on %s: %s", path, strerror(errno));
    const char *wanted = wd_variable("WFDBD_OWNER");
    if (wanted && strspn(wanted, "0123456789") != strlen(wanted))
        return wd_set_error(error, "bad_request", "WFDBD_OWNER must be a numeric user id, not '%s'", wanted);
    bool is_trusted;
    if (wanted)
        is_trusted = strtoull(wanted, NULL, 10) == owner;
    else
        is_trusted = owner == geteuid() || owner == 0 || (is_chosen && is_shared_with_our_group(path, owner));
    if (is_trusted)
        return 0;
    return wd_set_error(error, "denied", "the daemon on %s belongs to user %lu; set WFDBD_OWNER=%lu to trust it",
                        path, (unsigned long)owner, (unsigned long)owner);
}

static int reach(int socket, const struct sockaddr_un *address, wfdbd_error *error)
{
    const char *path = address->sun_path;
    while (connect(socket, (const struct sockaddr *)address, sizeof *address) < 0) {
        if (errno == EISCONN) /* an interrupted attempt went through */
            break;
        if (errno == EACCES)
            return wd_set_error(error, "denied", "cannot connect to %s: %s", path, strerror(errno));
        if (errno != EINTR)
            return wd_set_error(error, "unavailable",
                                "no daemon on %s (%s); start one with `wfdbd serve`, or set WFDBD_SOCKET", path,
                                strerror(errno));
    }
    if (fcntl(socket, F_SETFL, O_NONBLOCK) < 0)
        return wd_set_error(error, "io", "cannot set up the socket: %s", strerror(errno));
    return 0;
}

int wd_open_socket(const char *path, wfdbd_error *error)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    const char *chosen = path && *path ? path : wd_variable("WFDBD_SOCKET");
    if (!chosen)
        wd_default_socket(address.sun_path, geteuid());
    else if (strlen(chosen) < WD_SOCKET_PATH_SIZE)
        strcpy(address.sun_path, chosen);
    else
        return wd_set_error(error, "bad_request", "the socket path %.200s is longer than %zu bytes", chosen,
                            WD_SOCKET_PATH_SIZE - 1);
    int opened = wd_new_socket();
    if (opened < 0)
        return wd_set_error(error, "io", "cannot make a socket: %s", strerror(errno));
    if (reach(opened, &address, error) < 0 || check_owner(opened, address.sun_path, chosen != NULL, error) < 0) {
        close(opened);
        return -1;
    }
    return opened;
}
