/* The tables behind <wfdb/ecgmap.h>. */
#include "compat.h"

#define BEAT(coarse, fine) {true, coarse, fine, APSTD}
#define EVENT(place) {false, NOTQRS, NOTQRS, place}

static int classes[ACMAX + 1][WFDBD_ANNPOS + 1] = {
    [NORMAL] = BEAT(NORMAL, NORMAL),  [LBBB] = BEAT(NORMAL, NORMAL),  [RBBB] = BEAT(NORMAL, NORMAL),
    [BBB] = BEAT(NORMAL, NORMAL),     [NESC] = BEAT(NORMAL, NORMAL),  [AESC] = BEAT(NORMAL, NORMAL),
    [SVESC] = BEAT(NORMAL, NORMAL),   [PACE] = BEAT(NORMAL, NORMAL),  [PFUS] = BEAT(NORMAL, NORMAL),
    [UNKNOWN] = BEAT(NORMAL, NORMAL), [ABERR] = BEAT(NORMAL, SVPB),   [NPC] = BEAT(NORMAL, SVPB),
    [APC] = BEAT(NORMAL, SVPB),       [SVPB] = BEAT(NORMAL, SVPB),    [PVC] = BEAT(PVC, PVC),
    [VESC] = BEAT(PVC, PVC),          [FLWAV] = BEAT(PVC, PVC),       [RONT] = BEAT(PVC, PVC),
    [FUSION] = BEAT(FUSION, FUSION),  [LEARN] = BEAT(LEARN, LEARN),

    [VFON] = EVENT(APSTD),     [VFOFF] = EVENT(APSTD),   [RHYTHM] = EVENT(APLOW),  [NOISE] = EVENT(APHIGH),
    [ARFCT] = EVENT(APHIGH),   [STCH] = EVENT(APHIGH),   [TCH] = EVENT(APHIGH),    [SYSTOLE] = EVENT(APHIGH),
    [DIASTOLE] = EVENT(APHIGH), [NOTE] = EVENT(APHIGH),  [MEASURE] = EVENT(APHIGH), [PWAVE] = EVENT(APHIGH),
    [TWAVE] = EVENT(APHIGH),   [UWAVE] = EVENT(APHIGH),  [PACESP] = EVENT(APHIGH), [LINK] = EVENT(APHIGH),
    [NAPC] = EVENT(APHIGH),    [WFON] = EVENT(APHIGH),   [WFOFF] = EVENT(APHIGH),
};

int wfdbd_is_code(int code)
{
    return code > 0 && code <= ACMAX;
}

int wfdbd_get_class(int table, int code)
{
    return wfdbd_is_code(code) ? classes[code][table] : 0;
}

int wfdbd_set_class(int table, int code, int value)
{
    if (!wfdbd_is_code(code))
        return 0;
    classes[code][table] = value;
    return value;
}

int wfdb_isann(int code)
{
    return isann(code);
}

#define ACCESSORS(name) \
    int wfdb_##name(int code) { return name(code); } \
    int wfdb_set##name(int code, int value) { return set##name(code, value); }

ACCESSORS(isqrs)
ACCESSORS(map1)
ACCESSORS(map2)
ACCESSORS(annpos)

int wfdb_ammap(int letter)
{
    static const char LETTERS[] = "NVFREPQOU[]";
    static const int CODES[] = {NORMAL, PVC, FUSION, RONT, VESC, PACE, UNKNOWN, NOTE, NOISE, VFON, VFOFF};
    for (size_t i = 0; LETTERS[i]; i++)
        if (LETTERS[i] == letter)
            return CODES[i];
    return NOTQRS;
}

int wfdb_mamap(int code, int subtype)
{
    static const char LETTERS[ACMAX + 1] = {
        [NORMAL] = 'N', [LBBB] = 'N', [RBBB] = 'N',    [BBB] = 'N',   [ABERR] = 'N', [NPC] = 'N',  [APC] = 'N',
        [SVPB] = 'N',   [NESC] = 'N', [AESC] = 'N',    [SVESC] = 'N', [PFUS] = 'N',  [PVC] = 'V',  [FUSION] = 'F',
        [VESC] = 'E',   [PACE] = 'P', [UNKNOWN] = 'Q', [LEARN] = 'Q', [RONT] = 'R',  [VFON] = '[', [VFOFF] = ']',
    };
    if (code == NOISE && subtype == -1) /* every signal is unreadable */
        return 'U';
    return isann(code) && LETTERS[code] ? LETTERS[code] : 'O';
}
