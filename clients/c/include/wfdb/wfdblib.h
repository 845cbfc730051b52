/* The few of WFDB's internal functions that its own programs call: reading a local file that is found along
 * the WFDB path. New programs should use wfdbfile and <stdio.h>. */
#ifndef WFDBD_WFDB_WFDBLIB_H
#define WFDBD_WFDB_WFDBLIB_H

#include <stdio.h>

#include "wfdb.h"

typedef struct WFDB_FILE {
    FILE *fp;
} WFDB_FILE;

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)

WFDB_FILE *wfdb_open(const char *type, const char *record, int mode); /* WFDB_READ alone */
WFDB_FILE *wfdb_fopen(const char *path, const char *mode);
char *wfdb_fgets(char *line, int size, WFDB_FILE *file);
size_t wfdb_fread(void *items, size_t size, size_t count, WFDB_FILE *file);
int wfdb_fclose(WFDB_FILE *file);

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif

#endif
