/* The number types of <wfdb/wfdb.h>, their ranges, and their printf (P) and scanf (S) conversions. */
#ifndef WFDBD_WFDB_NUMBERS_H
#define WFDBD_WFDB_NUMBERS_H

#include <float.h>
#include <limits.h>

typedef int WFDB_Sample;
typedef long WFDB_Date;
typedef double WFDB_Frequency;
typedef double WFDB_Gain;
typedef unsigned int WFDB_Group;
typedef unsigned int WFDB_Signal;
typedef unsigned int WFDB_Annotator;

#ifndef WFDB_LARGETIME
typedef long WFDB_Time;
#define WFDBD_TIME_MODIFIER "l"
#elif LONG_MAX > 0x7fffffff
__extension__ typedef long long WFDB_Time;
#define WFDBD_TIME_MODIFIER "ll"
#else
#error "WFDB_LARGETIME needs a 64-bit long; <wfdbd.h> has 64-bit times everywhere"
#endif

#define WFDB_SAMPLE_MIN INT_MIN
#define WFDB_SAMPLE_MAX INT_MAX
#define WFDB_TIME_MIN ((WFDB_Time)LONG_MIN)
#define WFDB_TIME_MAX ((WFDB_Time)LONG_MAX)
#define WFDB_DATE_MIN LONG_MIN
#define WFDB_DATE_MAX LONG_MAX
#define WFDB_GROUP_MAX UINT_MAX
#define WFDB_SIGNAL_MAX UINT_MAX
#define WFDB_ANNOTATOR_MAX UINT_MAX
#define WFDB_FREQUENCY_MAX DBL_MAX
#define WFDB_FREQUENCY_DIG DBL_DIG
#define WFDB_FREQUENCY_MAX_10_EXP DBL_MAX_10_EXP
#define WFDB_FREQUENCY_EPSILON DBL_EPSILON
#define WFDB_GAIN_MAX DBL_MAX
#define WFDB_GAIN_DIG DBL_DIG
#define WFDB_GAIN_MAX_10_EXP DBL_MAX_10_EXP
#define WFDB_GAIN_EPSILON DBL_EPSILON

#define WFDB_SAMPLE_PRINTF_MODIFIER ""
#define WFDB_SAMPLE_SCANF_MODIFIER ""
#define WFDB_TIME_PRINTF_MODIFIER WFDBD_TIME_MODIFIER
#define WFDB_TIME_SCANF_MODIFIER WFDBD_TIME_MODIFIER
#define WFDB_FREQUENCY_PRINTF_MODIFIER ""
#define WFDB_FREQUENCY_SCANF_MODIFIER "l"
#define WFDB_GAIN_PRINTF_MODIFIER ""
#define WFDB_GAIN_SCANF_MODIFIER "l"

#define WFDB_Pd_SAMP "d"
#define WFDB_Pi_SAMP "i"
#define WFDB_Po_SAMP "o"
#define WFDB_Pu_SAMP "u"
#define WFDB_Px_SAMP "x"
#define WFDB_PX_SAMP "X"
#define WFDB_Pd_TIME WFDBD_TIME_MODIFIER "d"
#define WFDB_Pi_TIME WFDBD_TIME_MODIFIER "i"
#define WFDB_Po_TIME WFDBD_TIME_MODIFIER "o"
#define WFDB_Pu_TIME WFDBD_TIME_MODIFIER "u"
#define WFDB_Px_TIME WFDBD_TIME_MODIFIER "x"
#define WFDB_PX_TIME WFDBD_TIME_MODIFIER "X"
#define WFDB_Pe_FREQ "e"
#define WFDB_PE_FREQ "E"
#define WFDB_Pf_FREQ "f"
#define WFDB_Pg_FREQ "g"
#define WFDB_PG_FREQ "G"
#define WFDB_Pe_GAIN "e"
#define WFDB_PE_GAIN "E"
#define WFDB_Pf_GAIN "f"
#define WFDB_Pg_GAIN "g"
#define WFDB_PG_GAIN "G"

#define WFDB_Sd_SAMP "d"
#define WFDB_Si_SAMP "i"
#define WFDB_So_SAMP "o"
#define WFDB_Su_SAMP "u"
#define WFDB_Sx_SAMP "x"
#define WFDB_SX_SAMP "X"
#define WFDB_Sd_TIME WFDBD_TIME_MODIFIER "d"
#define WFDB_Si_TIME WFDBD_TIME_MODIFIER "i"
#define WFDB_So_TIME WFDBD_TIME_MODIFIER "o"
#define WFDB_Su_TIME WFDBD_TIME_MODIFIER "u"
#define WFDB_Sx_TIME WFDBD_TIME_MODIFIER "x"
#define WFDB_SX_TIME WFDBD_TIME_MODIFIER "X"
#define WFDB_Se_FREQ "le"
#define WFDB_SE_FREQ "lE"
#define WFDB_Sf_FREQ "lf"
#define WFDB_Sg_FREQ "lg"
#define WFDB_SG_FREQ "lG"
#define WFDB_Se_GAIN "le"
#define WFDB_SE_GAIN "lE"
#define WFDB_Sf_GAIN "lf"
#define WFDB_Sg_GAIN "lg"
#define WFDB_SG_GAIN "lG"

#endif
