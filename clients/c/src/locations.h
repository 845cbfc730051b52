#ifndef WD_LOCATIONS_H
#define WD_LOCATIONS_H

#include <sys/types.h>
#include <sys/un.h>

/* With its NUL: 108 on Linux, 104 on macOS and the BSDs. */
#define WD_SOCKET_PATH_SIZE sizeof(((struct sockaddr_un *)0)->sun_path)

/* An environment variable, or NULL if it is unset or empty. */
const char *wd_variable(const char *name);
/* Where the daemon of the user `uid` listens when WFDBD_SOCKET does not say. */
void wd_default_socket(char path[WD_SOCKET_PATH_SIZE], uid_t uid);

#endif
