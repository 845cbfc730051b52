/* Uses every header in the subset of C89 that is also C++. It needs no daemon. */
#include <stdio.h>
#include <string.h>
#include <wfdb/ecgcodes.h>
#include <wfdb/ecgmap.h>
#include <wfdb/wfdb.h>
#include <wfdbd.h>

int main(void)
{
    WFDB_Time time = 0;
    WFDB_Sample *vector;
    char *symbol = NULL;
    SUALLOC(vector, 2, sizeof *vector);
    SREALLOC(vector, 4, sizeof *vector);
    SSTRCPY(symbol, annstr(PVC));
    if (sscanf("90", "%" WFDB_Sd_TIME, &time) == 1)
        printf("%" WFDB_Pd_TIME "%s %s %d %d %s\n", time, timstr(time), symbol, isqrs(PVC), vector[1], WFDBD_VERSION);
    SFREE(vector);
    SFREE(symbol);
    wfdbd_disconnect(NULL);
    return 0;
}
