/* Classes of annotation codes. */
#ifndef WFDBD_WFDB_ECGMAP_H
#define WFDBD_WFDB_ECGMAP_H

#include "ecgcodes.h"
#include "wfdb.h"

/* Where annpos says to draw an annotation. */
#define APUNDEF 0
#define APSTD 1
#define APHIGH 2
#define APLOW 3
#define APATT 4
#define APAHIGH 5
#define APALOW 6

enum { WFDBD_ISQRS, WFDBD_MAP1, WFDBD_MAP2, WFDBD_ANNPOS };

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)
int wfdbd_is_code(int code);
int wfdbd_get_class(int table, int code);
int wfdbd_set_class(int table, int code, int value);
#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif

#define isann(code) wfdbd_is_code(code)
#define isqrs(code) wfdbd_get_class(WFDBD_ISQRS, code)
#define map1(code) wfdbd_get_class(WFDBD_MAP1, code)
#define map2(code) wfdbd_get_class(WFDBD_MAP2, code)
#define annpos(code) wfdbd_get_class(WFDBD_ANNPOS, code)
#define ammap(letter) wfdb_ammap(letter)
#define mamap(code, subtype) wfdb_mamap(code, subtype)
#define setisqrs(code, value) wfdbd_set_class(WFDBD_ISQRS, code, value)
#define setmap1(code, value) wfdbd_set_class(WFDBD_MAP1, code, value)
#define setmap2(code, value) wfdbd_set_class(WFDBD_MAP2, code, value)
#define setannpos(code, value) wfdbd_set_class(WFDBD_ANNPOS, code, value)

#endif
