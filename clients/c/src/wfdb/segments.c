/* The segments of the clock's record. */
#include "wire.h"

int getseginfo(WFDB_Seginfo **segments)
{
    /* Programs open the segments in turn while they hold this, so it lasts until they ask for another's. */
    static struct {
        WFDB_Seginfo *segments;
        size_t count;
        unsigned revision;
    } given;
    if (!wd_clock_info())
        return 0;
    if (given.revision != wd_clock_revision()) {
        WFDB_Seginfo *found;
        size_t count = wd_segments(wd_clock_session(), &found);
        free(count ? given.segments : found);
        if (!count)
            return 0;
        given.segments = found;
        given.count = count;
        given.revision = wd_clock_revision();
    }
    *segments = given.segments;
    return given.count;
}
