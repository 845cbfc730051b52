/* WFDB's reading and annotating functions, served by wfdbd. Like WFDB's, they share one state in a process
 * and are not for several threads at once. <wfdbd.h> has neither limit. */
#ifndef WFDBD_WFDB_WFDB_H
#define WFDBD_WFDB_WFDB_H

#include <stdlib.h>

#include "numbers.h"

/* The release of WFDB whose interface this follows. */
#define WFDB_MAJOR 10
#define WFDB_MINOR 7
#define WFDB_RELEASE 0
#define WFDB_NETFILES 0

#define WFDB_INVALID_SAMPLE (-32768)
#define WFDB_DEFFREQ 250.0
#define WFDB_DEFGAIN 200.0
#define WFDB_DEFRES 12

/* Programs size their arrays by these. Nothing here is limited by them. */
#define WFDB_MAXANN 2
#define WFDB_MAXSIG 32
#define WFDB_MAXSPF 4
#define WFDB_MAXRNL 50
#define WFDB_MAXUSL 50
#define WFDB_MAXDSL 100

#define WFDB_LOWRES 0
#define WFDB_HIGHRES 1
#define WFDB_GVPAD 2

#define WFDB_READ 0
#define WFDB_WRITE 1
#define WFDB_AHA_READ 2
#define WFDB_AHA_WRITE 3

typedef struct WFDB_siginfo {
    char *fname;
    char *desc;
    char *units;
    WFDB_Gain gain; /* 0 if not calibrated */
    WFDB_Sample initval;
    WFDB_Group group;
    int fmt;
    int spf;
    int bsize;
    int adcres;
    int adczero;
    int baseline;
    long nsamp;
    int cksum;
} WFDB_Siginfo;

typedef struct WFDB_anninfo {
    char *name;
    int stat;
} WFDB_Anninfo;

typedef struct WFDB_ann {
    WFDB_Time time;
    char anntyp;
    signed char subtyp;
    unsigned char chan;
    signed char num;
    unsigned char *aux; /* NULL, or a length byte and then that many bytes */
} WFDB_Annotation;

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)

int wfdbinit(const char *record, const WFDB_Anninfo *annotators, unsigned int annotator_count,
             WFDB_Siginfo *signals, unsigned int signal_count);
void wfdbquit(void);
void wfdbflush(void);
char *wfdberror(void);
void wfdbquiet(void);
void wfdbverbose(void);
void setwfdb(const char *path);
char *getwfdb(void);
void resetwfdb(void);

int isigopen(const char *record, WFDB_Siginfo *signals, int count);
int findsig(const char *name);
char *getinfo(const char *record);
int getvec(WFDB_Sample *vector);
int getframe(WFDB_Sample *frame);
int isigsettime(WFDB_Time time);
WFDB_Time tnextvec(WFDB_Signal signal, WFDB_Time time);
WFDB_Sample sample(WFDB_Signal signal, WFDB_Time time);
int sample_valid(void);

WFDB_Frequency sampfreq(const char *record);
int setsampfreq(WFDB_Frequency frequency);
int setifreq(WFDB_Frequency frequency);
WFDB_Frequency getifreq(void);
void setgvmode(int mode);
int getgvmode(void);
int getspf(void);
void setafreq(WFDB_Frequency frequency);
WFDB_Frequency getafreq(void);

WFDB_Time strtim(const char *text);
char *timstr(WFDB_Time time);
char *mstimstr(WFDB_Time time);
double aduphys(WFDB_Signal signal, WFDB_Sample value);
WFDB_Sample physadu(WFDB_Signal signal, double value);
int adumuv(WFDB_Signal signal, WFDB_Sample difference);
WFDB_Sample muvadu(WFDB_Signal signal, int microvolts);

int annopen(const char *record, const WFDB_Anninfo *annotators, unsigned int count);
int getann(WFDB_Annotator input, WFDB_Annotation *annotation);
int ungetann(WFDB_Annotator input, const WFDB_Annotation *annotation);
int putann(WFDB_Annotator output, const WFDB_Annotation *annotation);
int iannsettime(WFDB_Time time);
void iannclose(WFDB_Annotator input);
void oannclose(WFDB_Annotator output);
void setiafreq(WFDB_Annotator input, WFDB_Frequency frequency);
WFDB_Frequency getiafreq(WFDB_Annotator input);
WFDB_Frequency getiaorigfreq(WFDB_Annotator input);

char *annstr(int code);
char *ecgstr(int code);
char *anndesc(int code);
int strann(const char *symbol);
int strecg(const char *symbol);
int setannstr(int code, const char *symbol);
int setecgstr(int code, const char *symbol);
int setanndesc(int code, const char *description);

/* For the macros below. Both end the program when memory runs out. */
void *wfdbd_resize_or_exit(void *memory, size_t count, size_t size, int zeroed);
char *wfdbd_replace_or_exit(char *old, const char *text);

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif

#define WFDBD_STATEMENT(expression) do { expression; } while (0)
#define WFDBD_RESIZE(pointer, old, count, size, zeroed) \
    WFDBD_STATEMENT((pointer) = (__typeof__(pointer))wfdbd_resize_or_exit(old, count, size, zeroed))

#define SUALLOC(pointer, count, size) WFDBD_RESIZE(pointer, NULL, count, size, 1)
#define SALLOC(pointer, count, size) WFDBD_RESIZE(pointer, pointer, count, size, 1)
#define SREALLOC(pointer, count, size) WFDBD_RESIZE(pointer, pointer, count, size, 0)
#define SSTRCPY(pointer, text) WFDBD_STATEMENT((pointer) = wfdbd_replace_or_exit(pointer, text))
#define SFREE(pointer) WFDBD_STATEMENT((free(pointer), (pointer) = NULL))

#endif
