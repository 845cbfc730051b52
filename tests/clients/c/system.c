/* Tries src/system.c and src/locations.c alone. Give "default UID", or the path of a socket to make. */
#define _XOPEN_SOURCE 700
#include "locations.h"
#include "system.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

static int try_a_socket(const char *path)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    snprintf(address.sun_path, sizeof address.sun_path, "%s", path);
    int listener = wd_new_socket(), client = wd_new_socket();
    uid_t uid;
    if (bind(listener, (struct sockaddr *)&address, sizeof address) < 0 || listen(listener, 1) < 0 ||
        connect(client, (struct sockaddr *)&address, sizeof address) < 0 || wd_listener_uid(client, path, &uid) < 0)
        return 1;
    printf("uid %lu\n", (unsigned long)uid);
    printf("closed on exec %d\n", fcntl(client, F_GETFD) == FD_CLOEXEC);
    printf("sent %zd\n", wd_send_quietly(client, "abc", 3));
    close(accept(listener, NULL, NULL));
    signal(SIGPIPE, SIG_DFL);
    wd_send_quietly(client, "abc", 3); /* may report the unread bytes instead */
    printf("broken pipe %d\n", wd_send_quietly(client, "abc", 3) < 0 && errno == EPIPE);
    sigset_t blocked;
    sigprocmask(SIG_BLOCK, NULL, &blocked);
    printf("SIGPIPE blocked %d\n", sigismember(&blocked, SIGPIPE));
    return 0;
}

int main(int count, char **arguments)
{
    if (count == 2)
        return try_a_socket(arguments[1]);
    char path[WD_SOCKET_PATH_SIZE];
    wd_default_socket(path, atoi(arguments[2]));
    puts(path);
    return 0;
}
