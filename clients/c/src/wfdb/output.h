/* The open output signals. */
#ifndef WD_OUTPUT_H
#define WD_OUTPUT_H

#include "compat.h"

/* Marks a gap in a batch. WFDB's own mark would not do, since formats 8 and 24 may have to store that value. */
#define WD_GAP INT32_MIN

/* One signal group, on its way to its file through the daemon's writer. */
typedef struct {
    wfdbd_writer *writer; /* NULL if the group is not stored */
    const char *name;     /* as the program gave it */
    wfdbd_new_signal *signals;
    size_t count, width; /* signals, and their samples in a frame */
    int32_t *batch;
    size_t waiting, room; /* frames */
    char *prolog;
    size_t prolog_size, block_size;
    bool has_failed;
    /* For standard output, a pipe or a device: the file grows in the folder `scratch`, and is copied there. */
    FILE *sink;
    char *scratch;
    off_t passed_on;
} wd_output_file;

/* placements.c. As wfdbsetskew and wfdbsetstart left them. */
int wd_chosen_skew(size_t signal);
long wd_chosen_start(size_t signal);
void wd_forget_skews_and_starts(void);

/* output_file.c. These report their failures, and return 0 or -1. */
int wd_open_output_file(wd_output_file *file, const WFDB_Siginfo *signals, size_t count, int64_t batch_frames);
int wd_add_prolog(wd_output_file *file, const char *bytes, size_t size);
int wd_send_frames(wd_output_file *file);
int wd_close_output_file(wd_output_file *file);
void wd_discard_output_file(wd_output_file *file);

/* output.c. Each signal's initval, nsamp and cksum are those of what was put so far. */
size_t wd_output_signals(const WFDB_Siginfo **signals);

#endif
