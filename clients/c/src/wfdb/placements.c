/* The skews and byte offsets that a program wants in the header that it writes next. */
#include "output.h"

enum { MOST_SIGNALS = 1 << 16 };

typedef struct {
    int skew;
    long start;
} placement;

static placement *placements;
static size_t placement_count;

static placement *placement_of(WFDB_Signal signal, const char *function)
{
    static placement nowhere;
    if (signal >= MOST_SIGNALS) {
        wd_complain(0, "%s: there is no signal %u", function, signal);
        return &nowhere;
    }
    if (signal >= placement_count) {
        WD_RESIZE(placements, signal + 1);
        while (placement_count <= signal)
            placements[placement_count++] = (placement){0};
    }
    return &placements[signal];
}

void wfdbsetskew(WFDB_Signal signal, int skew)
{
    placement_of(signal, "wfdbsetskew")->skew = skew;
}

void wfdbsetstart(WFDB_Signal signal, long bytes)
{
    placement_of(signal, "wfdbsetstart")->start = bytes;
}

int wd_chosen_skew(size_t signal)
{
    return signal < placement_count ? placements[signal].skew : 0;
}

long wd_chosen_start(size_t signal)
{
    return signal < placement_count ? placements[signal].start : 0;
}

void wd_forget_skews_and_starts(void)
{
    SFREE(placements);
    placement_count = 0;
}
