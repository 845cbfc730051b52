/* One signal file, which the daemon records live. Until it is closed, a header of its own describes what has
 * arrived, so a program that dies leaves a record that can be read. */
#include "output.h"
#include "search_path.h"

#include <sys/stat.h>
#include <unistd.h>

enum { WHOLE_BYTES = 6 }; /* frames that fill whole bytes in every format; the bytes of others change later */

static bool is_compressed(const wd_output_file *file)
{
    return file->signals->format > 500;
}

static uint32_t hash_of(const char *text)
{
    uint32_t hash = 0;
    while (*text)
        hash = hash * 257 + (unsigned char)*text++;
    return hash;
}

/* "a/b.dat" is recorded as "a/b_dat", to which the daemon adds "_unfinished". Other kinds of name could become
 * the same in that way, so they are told apart by a hash. */
static char *provisional_record(const wd_output_file *file)
{
    if (file->scratch)
        return wd_join(file->scratch, "/", wd_base_name(file->scratch));
    const char *name = wd_base_name(file->name), *dot = name + strspn(name, WD_NAME_CHARACTERS);
    char suffix[16] = "";
    if (*dot != '.' || dot[1 + strspn(dot + 1, WD_NAME_CHARACTERS)] || strchr(dot, '_'))
        snprintf(suffix, sizeof suffix, "-%08lx", (unsigned long)hash_of(name));
    char *record = wd_join(file->name, suffix, "");
    for (char *at = record + (name - file->name); *at; at++)
        if (!strchr(WD_NAME_CHARACTERS, *at))
            *at = '_';
    return record;
}

static int create(wd_output_file *file)
{
    char *record = provisional_record(file), **path = wd_path_for(record, true);
    wfdbd *link = path ? wd_connection() : NULL;
    wfdbd_create_options options = {
        .frequency = wd_has_clock() ? wd_frame_frequency() : WFDB_DEFFREQ,
        .signals = file->signals,
        .signal_count = file->count,
        .mode = "w",
        .path = (const char *const *)path,
        .headerless = 1,
        .invalid = &(const int32_t){WD_GAP},
        .prolog = file->prolog,
        .prolog_size = file->prolog_size,
    };
    file->writer = link ? wfdbd_create(link, record, &options) : NULL;
    wd_free_search_path(path);
    free(record);
    return file->writer ? 0 : -1;
}

static bool is_device_or_pipe(const char *name)
{
    struct stat status;
    return stat(name, &status) == 0 && !S_ISREG(status.st_mode) && !S_ISDIR(status.st_mode);
}

static int open_sink(wd_output_file *file)
{
    bool is_standard = strcmp(file->name, "-") == 0;
    if (!is_standard && !is_device_or_pipe(file->name))
        return 0;
    if (!(file->sink = is_standard ? stdout : fopen(file->name, "wb")))
        wd_fail_with_errno("write", file->name);
    else if (!(file->scratch = wd_make_scratch()))
        wd_fail_with_errno("make", "a temporary folder");
    return file->scratch ? 0 : -1;
}

static void release(wd_output_file *file)
{
    if (file->sink && file->sink != stdout)
        fclose(file->sink);
    wd_remove_scratch(file->scratch);
    free(file->signals);
    free(file->batch);
    free(file->prolog);
}

/* The wire takes only UTF-8 here, and these texts are only for the provisional header. */
static const char *if_plain(const char *text)
{
    for (const char *at = text; at && *at; at++)
        if (*at < ' ' || *at > '~')
            return NULL;
    return text;
}

int wd_open_output_file(wd_output_file *file, const WFDB_Siginfo *signals, size_t count, int64_t batch_frames)
{
    *file = (wd_output_file){.name = signals->fname, .count = count, .room = batch_frames + WHOLE_BYTES};
    file->block_size = signals->bsize;
    file->signals = WD_NEW(wfdbd_new_signal, count);
    int status = signals->fmt ? open_sink(file) : 0;
    for (size_t i = 0; i < count; i++) {
        file->signals[i] = (wfdbd_new_signal){
            .name = if_plain(signals[i].desc),
            .units = if_plain(signals[i].units),
            .gain = signals[i].gain ? signals[i].gain : WFDB_DEFGAIN,
            .baseline = signals[i].baseline,
            .format = signals[i].fmt,
            .spf = signals[i].spf,
            .file = wd_keep(wd_base_name(file->scratch ? file->scratch : file->name)),
        };
        file->width += signals[i].spf;
    }
    file->batch = WD_NEW(int32_t, file->room * file->width);
    if (status == 0 && (!signals->fmt || create(file) == 0))
        return 0;
    wd_complain(0, "cannot open the signal file %s: %s", file->name, wd_failure()->message);
    release(file);
    return -1;
}

static int lose(wd_output_file *file)
{
    file->has_failed = true;
    file->waiting = 0;
    return wd_report_loss(-1, "some samples were not written to", file->name);
}

int wd_add_prolog(wd_output_file *file, const char *bytes, size_t size)
{
    if (!file->writer || file->has_failed)
        return wd_complain(-1, "wfdbputprolog: %s is not being written", file->name);
    WD_RESIZE(file->prolog, file->prolog_size + size);
    if (size)
        memcpy(file->prolog + file->prolog_size, bytes, size);
    file->prolog_size += size;
    return wfdbd_discard(file->writer) < 0 || create(file) < 0 ? lose(file) : 0;
}

static int pass_on(wd_output_file *file, const char *path)
{
    if (wd_copy_file(path, &file->passed_on, file->sink) == 0)
        return 0;
    wd_fail_with_errno("write", file->sink == stdout ? "standard output" : file->name);
    return -1;
}

static int send_all_but(wd_output_file *file, size_t kept)
{
    size_t frames = file->waiting - kept;
    if (file->writer && !file->has_failed && wfdbd_putvec(file->writer, file->batch, frames) < 0)
        return lose(file);
    memmove(file->batch, file->batch + frames * file->width, kept * file->width * sizeof *file->batch);
    file->waiting = kept;
    return file->has_failed ? -1 : 0;
}

int wd_send_frames(wd_output_file *file)
{
    if (send_all_but(file, file->sink ? file->waiting % WHOLE_BYTES : 0) < 0)
        return -1;
    if (file->sink && !is_compressed(file) && pass_on(file, wfdbd_get_writer_info(file->writer)->file) < 0)
        return lose(file);
    return 0;
}

/* Zeros fill the last block. A MAT-file needs them, to end on a multiple of 8 bytes. */
static int fill_last_block(const wd_output_file *file, const char *path)
{
    struct stat status;
    if (!file->block_size || is_compressed(file))
        return 0;
    if (stat(path, &status) == 0) {
        size_t used = (status.st_size - file->prolog_size) % file->block_size;
        if (!used || truncate(path, status.st_size + file->block_size - used) == 0)
            return 0;
    }
    wd_fail_with_errno("fill the last block of", path);
    return -1;
}

/* What arrived before a failure is finished all the same. */
int wd_close_output_file(wd_output_file *file)
{
    const wfdbd_writer_info *finished = NULL;
    send_all_but(file, 0);
    bool failed = file->writer &&
                  (wfdbd_finish(file->writer, &finished) < 0 || fill_last_block(file, finished->file) < 0);
    if (!file->has_failed && (failed || (file->sink && pass_on(file, finished->file) < 0)))
        lose(file);
    wfdbd_free(finished);
    release(file);
    return file->has_failed ? -1 : 0;
}

void wd_discard_output_file(wd_output_file *file)
{
    if (file->writer)
        wfdbd_discard(file->writer);
    release(file);
}
