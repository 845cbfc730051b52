/* Every call that is not plain POSIX, each with its fallback. -DWFDBD_FALLBACKS takes them all. */
#ifndef WD_SYSTEM_H
#define WD_SYSTEM_H

#include <stddef.h>
#include <sys/types.h>

/* These return -1 and set errno when they fail. */

/* A Unix stream socket that a program started by exec does not inherit. */
int wd_new_socket(void);
/* As send, but a closed peer gives EPIPE and never SIGPIPE. */
ssize_t wd_send_quietly(int socket, const void *bytes, size_t size);
/* The user who answers on `socket`, which was connected to `path`. */
int wd_listener_uid(int socket, const char *path, uid_t *uid);

#endif
