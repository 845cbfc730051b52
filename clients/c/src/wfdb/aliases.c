/* The names that code compiled with WFDB's own headers calls, and what programs ask about the library. */
#include "compat.h"

const char *wfdbversion(void)
{
    return WD_WFDB_VERSION;
}

/* These two are for a shell to expand. */
const char *wfdbcflags(void)
{
    return "`pkg-config --cflags wfdbd`";
}

const char *wfdbldflags(void)
{
    return "`pkg-config --libs wfdbd`";
}

const char *wfdbdefwfdb(void)
{
    return ".";
}

const char *wfdbdefwfdbcal(void)
{
    return "wfdbcal";
}

/* WFDB_LARGETIME changes no layout where a long has 64 bits, and elsewhere it is refused. */
#if LONG_MAX > 0x7fffffff
#define LARGE(type, name, parameters, arguments) \
    __attribute__((visibility("default"))) type wfdb_##name##_LL parameters { return name arguments; }

LARGE(char *, timstr, (long long time), (time))
LARGE(char *, mstimstr, (long long time), (time))
LARGE(long long, strtim, (const char *text), (text))
LARGE(int, isigsettime, (long long time), (time))
LARGE(int, isgsettime, (WFDB_Group group, long long time), (group, time))
LARGE(int, iannsettime, (long long time), (time))
LARGE(long long, tnextvec, (WFDB_Signal signal, long long time), (signal, time))
LARGE(WFDB_Sample, sample, (WFDB_Signal signal, long long time), (signal, time))
LARGE(int, getann, (WFDB_Annotator input, WFDB_Annotation *annotation), (input, annotation))
LARGE(int, ungetann, (WFDB_Annotator input, const WFDB_Annotation *annotation), (input, annotation))
LARGE(int, putann, (WFDB_Annotator output, const WFDB_Annotation *annotation), (output, annotation))
LARGE(int, getseginfo, (WFDB_Seginfo **segments), (segments))
#endif
