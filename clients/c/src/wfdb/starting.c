/* Starting a daemon for a program that was written to need none. */
#include "compat.h"
#include "locations.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#define IDLE_SECONDS "300"

extern char **environ;

static bool is_wanted(void)
{
    const char *wish = wd_variable("WFDBD_AUTOSTART");
    bool is_turned_off = wish && strcmp(wish, "0") == 0;
    /* A set-id program must not run whatever its caller's PATH names. */
    bool has_borrowed_rights = getuid() != geteuid() || getgid() != getegid();
    return !is_turned_off && !has_borrowed_rights && !wd_variable("WFDBD_SOCKET");
}

/* The daemon outlives the program, so it must not have the program's input, output or blocked signals. */
static int spawn_apart(pid_t *process, char *const command[])
{
    posix_spawn_file_actions_t files;
    posix_spawnattr_t attributes;
    sigset_t none, all;
    sigemptyset(&none);
    sigfillset(&all);
    posix_spawn_file_actions_init(&files);
    posix_spawn_file_actions_addopen(&files, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    posix_spawn_file_actions_addopen(&files, STDOUT_FILENO, "/dev/null", O_WRONLY, 0);
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setsigmask(&attributes, &none);
    posix_spawnattr_setsigdefault(&attributes, &all);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF);
    int error = posix_spawnp(process, command[0], &files, &attributes, command, environ);
    posix_spawnattr_destroy(&attributes);
    posix_spawn_file_actions_destroy(&files);
    return error;
}

bool wd_start_daemon(void)
{
    char *const command[] = {"wfdbd", "serve", "--detach", "--idle", IDLE_SECONDS, NULL};
    pid_t process;
    if (!is_wanted() || spawn_apart(&process, command) != 0)
        return false;
    /* It ends once a daemon answers, or says why none does. A program that reaps its own children may take
     * its status first, so only connecting tells which. */
    while (waitpid(process, NULL, 0) < 0 && errno == EINTR)
        continue;
    return true;
}
