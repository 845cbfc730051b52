/* WFDB's interface, restated and served by wfdbd. Like WFDB's, these functions share one state in a process
 * and are not for several threads at once. <wfdbd.h> has neither limit. */
#ifndef WFDBD_WFDB_WFDB_H
#define WFDBD_WFDB_WFDB_H

#include <stdlib.h>
#include <string.h>

#include "numbers.h"

/* The release of WFDB whose interface this follows. */
#define WFDB_MAJOR 10
#define WFDB_MINOR 7
#define WFDB_RELEASE 0
#define WFDB_NETFILES 0
#define WFDB_NETFILES_LIBCURL 0

#define WFDB_INVALID_SAMPLE (-32768)
#define WFDB_DEFFREQ 250.0
#define WFDB_DEFGAIN 200.0
#define WFDB_DEFRES 12
#define WFDB_FMT_LIST {0, 8, 16, 61, 80, 160, 212, 310, 311, 24, 32, 508, 516, 524}
#define WFDB_NFMTS 14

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
#define WFDB_APPEND 4 /* not for annopen */

/* A caltype is a coupling plus a shape. */
#define WFDB_AC_COUPLED 0
#define WFDB_DC_COUPLED 1
#define WFDB_CAL_SQUARE 2
#define WFDB_CAL_SINE 4
#define WFDB_CAL_SAWTOOTH 6
#define WFDB_CAL_UNDEF 8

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

typedef struct WFDB_calinfo {
    double low, high; /* the levels of a calibration pulse */
    double scale;     /* for plots, in units a centimetre */
    char *sigtype;
    char *units;
    int caltype;
} WFDB_Calinfo;

typedef struct WFDB_seginfo {
    char recname[WFDB_MAXRNL + 1]; /* "~" for a gap */
    WFDB_Time nsamp;
    WFDB_Time samp0;
} WFDB_Seginfo;

/* WFDB's names for the types that its functions return. */
typedef char *FSTRING;
typedef const char *FCONSTSTRING;
typedef WFDB_Date FDATE;
typedef double FDOUBLE;
typedef WFDB_Frequency FFREQUENCY;
typedef int FINT;
typedef long FLONGINT;
typedef WFDB_Sample FSAMPLE;
typedef WFDB_Time FSITIME;
typedef void FVOID;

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
char *wfdbfile(const char *type, const char *record);
void wfdb_error(const char *format, ...) __attribute__((format(printf, 1, 2)));
void wfdbmemerr(int exit_on_error);
int wfdb_me_fatal(void);
int setibsize(int bytes);
int setobsize(int bytes);
const char *wfdbversion(void);
const char *wfdbcflags(void);
const char *wfdbldflags(void);
const char *wfdbdefwfdb(void);
const char *wfdbdefwfdbcal(void);

int isigopen(const char *record, WFDB_Siginfo *signals, int count);
int findsig(const char *name);
int getvec(WFDB_Sample *vector);
int getframe(WFDB_Sample *frame);
int isigsettime(WFDB_Time time);
WFDB_Time tnextvec(WFDB_Signal signal, WFDB_Time time);
WFDB_Sample sample(WFDB_Signal signal, WFDB_Time time);
int sample_valid(void);
int isgsettime(WFDB_Group group, WFDB_Time time);
int getseginfo(WFDB_Seginfo **segments);
int wfdbgetskew(WFDB_Signal signal);
void wfdbsetiskew(WFDB_Signal signal, int frames);
long wfdbgetstart(WFDB_Signal signal);

int osigopen(const char *record, WFDB_Siginfo *signals, unsigned int count);
int osigfopen(const WFDB_Siginfo *signals, unsigned int count);
int wfdbputprolog(const char *prolog, long bytes, WFDB_Signal signal);
int putvec(const WFDB_Sample *frame);
void wfdbsetskew(WFDB_Signal signal, int frames);
void wfdbsetstart(WFDB_Signal signal, long bytes);
int newheader(const char *record);
int setheader(const char *record, const WFDB_Siginfo *signals, unsigned int count);
int setmsheader(const char *record, char **segments, unsigned int count);

char *getinfo(const char *record);
int putinfo(const char *text);
int setinfo(const char *record);
void wfdb_freeinfo(void);

WFDB_Frequency sampfreq(const char *record);
int setsampfreq(WFDB_Frequency frequency);
int setifreq(WFDB_Frequency frequency);
WFDB_Frequency getifreq(void);
void setgvmode(int mode);
int getgvmode(void);
int getspf(void);
void setafreq(WFDB_Frequency frequency);
WFDB_Frequency getafreq(void);
int setbasetime(const char *text);
void setcfreq(WFDB_Frequency frequency);
WFDB_Frequency getcfreq(void);
void setbasecount(double count);
double getbasecount(void);

WFDB_Time strtim(const char *text);
char *timstr(WFDB_Time time);
char *mstimstr(WFDB_Time time);
WFDB_Date strdat(const char *text);
char *datstr(WFDB_Date date);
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

/* The macros of <wfdb/ecgmap.h>, as functions. */
int wfdb_isann(int code);
int wfdb_isqrs(int code);
int wfdb_map1(int code);
int wfdb_map2(int code);
int wfdb_annpos(int code);
int wfdb_ammap(int letter);
int wfdb_mamap(int code, int subtype);
int wfdb_setisqrs(int code, int value);
int wfdb_setmap1(int code, int value);
int wfdb_setmap2(int code, int value);
int wfdb_setannpos(int code, int value);

int calopen(const char *file);
int getcal(const char *description, const char *units, WFDB_Calinfo *entry);
int putcal(const WFDB_Calinfo *entry);
int newcal(const char *file);
void flushcal(void);

/* For the macros below. When memory runs out these end the program or, after wfdbmemerr(0), give NULL. */
void wfdbd_out_of_memory(const char *object, size_t count, size_t size);
void *wfdbd_resize_or_exit(void *memory, size_t count, size_t size, int zeroed);
char *wfdbd_replace_or_exit(char *old, const char *text);

/* With WFDBD_EXACT_SIGINFO, a WFDB_Siginfo is as libwfdb's: `units` is NULL if the header names none, and `nsamp`
 * is that of the first segment. Without it, they are "mV" and the whole record's length. */
void wfdbd_use_exact_siginfo(void);
#ifdef WFDBD_EXACT_SIGINFO
__attribute__((constructor)) static void wfdbd_choose_siginfo(void)
{
    wfdbd_use_exact_siginfo();
}
#endif

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif

#define WFDBD_STATEMENT(expression) do { expression; } while (0)
#define WFDBD_RESIZE(pointer, old, count, size, zeroed) \
    WFDBD_STATEMENT((pointer) = (__typeof__(pointer))wfdbd_resize_or_exit(old, count, size, zeroed))

#define MEMERR(object, count, size) wfdbd_out_of_memory(#object, count, size)
#define SUALLOC(pointer, count, size) WFDBD_RESIZE(pointer, NULL, count, size, 1)
#define SALLOC(pointer, count, size) WFDBD_RESIZE(pointer, pointer, count, size, 1)
#define SREALLOC(pointer, count, size) WFDBD_RESIZE(pointer, pointer, count, size, 0)
#define SSTRCPY(pointer, text) WFDBD_STATEMENT((pointer) = wfdbd_replace_or_exit(pointer, text))
#define SFREE(pointer) WFDBD_STATEMENT((free(pointer), (pointer) = NULL))

#endif
