/* The other files are compiled with POSIX's names alone. */
#undef _XOPEN_SOURCE
#define _GNU_SOURCE
#include "system.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#ifdef WFDBD_FALLBACKS
#undef SOCK_CLOEXEC
#undef MSG_NOSIGNAL
#undef SO_NOSIGPIPE
#elif defined(__linux__)
#define HAS_SO_PEERCRED
#elif defined(__APPLE__) || defined(__FreeBSD__) || defined(__NetBSD__) || defined(__OpenBSD__)
#define HAS_GETPEEREID
#endif

int wd_new_socket(void)
{
#ifdef SOCK_CLOEXEC
    int opened = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
#else
    int opened = socket(AF_UNIX, SOCK_STREAM, 0);
    if (opened >= 0)
        fcntl(opened, F_SETFD, FD_CLOEXEC);
#endif
#ifdef SO_NOSIGPIPE
    int on = 1;
    if (opened >= 0)
        setsockopt(opened, SOL_SOCKET, SO_NOSIGPIPE, &on, sizeof on);
#endif
    return opened;
}

#if defined(SO_NOSIGPIPE)

ssize_t wd_send_quietly(int socket, const void *bytes, size_t size)
{
    return send(socket, bytes, size, 0);
}

#elif defined(MSG_NOSIGNAL)

ssize_t wd_send_quietly(int socket, const void *bytes, size_t size)
{
    return send(socket, bytes, size, MSG_NOSIGNAL);
}

#else

static bool is_sigpipe_pending(void)
{
    sigset_t pending;
    return sigpending(&pending) == 0 && sigismember(&pending, SIGPIPE);
}

ssize_t wd_send_quietly(int socket, const void *bytes, size_t size)
{
    sigset_t sigpipe, before;
    sigemptyset(&sigpipe);
    sigaddset(&sigpipe, SIGPIPE);
    pthread_sigmask(SIG_BLOCK, &sigpipe, &before);
    bool was_pending = is_sigpipe_pending(); /* then it is the program's own */
    ssize_t sent = send(socket, bytes, size, 0);
    int cause = errno, taken;
    if (sent < 0 && cause == EPIPE && !was_pending && is_sigpipe_pending())
        sigwait(&sigpipe, &taken);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    errno = cause;
    return sent;
}

#endif

#if defined(HAS_SO_PEERCRED)

int wd_listener_uid(int socket, const char *path, uid_t *uid)
{
    struct ucred peer;
    socklen_t size = sizeof peer;
    (void)path;
    if (getsockopt(socket, SOL_SOCKET, SO_PEERCRED, &peer, &size) < 0)
        return -1;
    *uid = peer.uid;
    return 0;
}

#elif defined(HAS_GETPEEREID)

int wd_listener_uid(int socket, const char *path, uid_t *uid)
{
    gid_t group;
    (void)path;
    return getpeereid(socket, uid, &group);
}

#else

static void copy_folder_of(const char *path, char folder[PATH_MAX])
{
    char copy[PATH_MAX];
    snprintf(copy, sizeof copy, "%s", path);
    snprintf(folder, PATH_MAX, "%s", dirname(copy));
}

/* The socket's owner stands for the listener. But whoever owns its folder, or a link to it, could have
 * swapped it since the connecting, so such a stranger is named instead. */
int wd_listener_uid(int socket, const char *path, uid_t *uid)
{
    char resolved[PATH_MAX], folder[PATH_MAX], resolved_folder[PATH_MAX];
    (void)socket;
    if (!realpath(path, resolved))
        return -1;
    copy_folder_of(path, folder);
    copy_folder_of(resolved, resolved_folder);
    const char *way[] = {folder, resolved_folder, path, resolved};
    for (size_t i = 0; i < sizeof way / sizeof *way; i++) {
        struct stat named, followed;
        if (lstat(way[i], &named) < 0 || stat(way[i], &followed) < 0)
            return -1;
        bool is_name_trusted = named.st_uid == 0 || named.st_uid == geteuid();
        *uid = is_name_trusted ? followed.st_uid : named.st_uid;
        if (*uid != 0 && *uid != geteuid())
            break;
    }
    return 0;
}

#endif
