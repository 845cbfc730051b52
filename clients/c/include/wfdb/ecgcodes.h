/* Values of anntyp, each with its symbol. anndesc describes them. */
#ifndef WFDBD_WFDB_ECGCODES_H
#define WFDBD_WFDB_ECGCODES_H

#define NOTQRS    0
#define NORMAL    1 /* N */
#define LBBB      2 /* L */
#define RBBB      3 /* R */
#define ABERR     4 /* a */
#define PVC       5 /* V */
#define FUSION    6 /* F */
#define NPC       7 /* J */
#define APC       8 /* A */
#define SVPB      9 /* S */
#define VESC     10 /* E */
#define NESC     11 /* j */
#define PACE     12 /* / */
#define UNKNOWN  13 /* Q */
#define NOISE    14 /* ~ */
#define ARFCT    16 /* | */
#define STCH     18 /* s */
#define TCH      19 /* T */
#define SYSTOLE  20 /* * */
#define DIASTOLE 21 /* D */
#define NOTE     22 /* " */
#define MEASURE  23 /* = */
#define PWAVE    24 /* p */
#define BBB      25 /* B */
#define PACESP   26 /* ^ */
#define TWAVE    27 /* t */
#define RHYTHM   28 /* + */
#define UWAVE    29 /* u */
#define LEARN    30 /* ? */
#define FLWAV    31 /* ! */
#define VFON     32 /* [ */
#define VFOFF    33 /* ] */
#define AESC     34 /* e */
#define SVESC    35 /* n */
#define LINK     36 /* @ */
#define NAPC     37 /* x */
#define PFUS     38 /* f */
#define WFON     39 /* ( */
#define WFOFF    40 /* ) */
#define RONT     41 /* r */

#define PQ WFON
#define JPT WFOFF
#define ACMAX 49

#endif
