/* The daemon cannot reach a program's standard input and output, so files in temporary folders stand in. */
#include "compat.h"

#include <dirent.h>
#include <errno.h>
#include <unistd.h>

static struct {
    char *folder;
    pid_t owner;
} shared;

char *wd_make_scratch(void)
{
    const char *parent = getenv("TMPDIR");
    char *folder = wd_join(parent && *parent == '/' ? parent : "/tmp", "/", "wfdbd-pipe-XXXXXX");
    if (mkdtemp(folder))
        return folder;
    free(folder);
    return NULL;
}

void wd_remove_scratch(char *folder)
{
    DIR *entries = folder ? opendir(folder) : NULL;
    if (entries) {
        for (const struct dirent *entry; (entry = readdir(entries));)
            unlinkat(dirfd(entries), entry->d_name, 0);
        closedir(entries);
        rmdir(folder);
    }
    free(folder);
}

static int copy_rest(FILE *from, FILE *to)
{
    char buffer[1 << 16];
    size_t size;
    while ((size = fread(buffer, 1, sizeof buffer, from)) > 0)
        if (fwrite(buffer, 1, size, to) != size)
            return -1;
    return ferror(from) || fflush(to) != 0 ? -1 : 0;
}

static void close_keeping_errno(FILE *file)
{
    int cause = errno;
    if (file)
        fclose(file);
    errno = cause;
}

const char *wd_scratch_path(const char *name)
{
    if (!shared.folder) {
        if (!(shared.folder = wd_make_scratch()))
            return NULL;
        shared.owner = getpid();
    }
    char *joined = wd_join(shared.folder, "/", name);
    const char *path = wd_keep(joined);
    free(joined);
    return path;
}

const char *wd_save_input(const char *name)
{
    const char *path = wd_scratch_path(name);
    if (!path || access(path, F_OK) == 0)
        return path;
    FILE *file = fopen(path, "wb");
    int status = file ? copy_rest(stdin, file) : -1;
    close_keeping_errno(file);
    if (file && status < 0)
        unlink(path);
    return status < 0 ? NULL : path;
}

int wd_copy_file(const char *path, off_t *copied, FILE *to)
{
    FILE *file = fopen(path, "rb");
    int status = file && fseeko(file, *copied, SEEK_SET) == 0 ? copy_rest(file, to) : -1;
    if (status == 0)
        *copied = ftello(file);
    close_keeping_errno(file);
    return status;
}

__attribute__((destructor)) static void remove_shared_folder(void)
{
    if (shared.owner == getpid())
        wd_remove_scratch(shared.folder);
}
