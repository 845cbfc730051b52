/* Reads a whole record with getvec. It builds against libwfdb or against wfdbd's C client. */
#include <stdio.h>
#include <stdlib.h>
#include <wfdb/wfdb.h>

int main(int argc, char **argv)
{
    WFDB_Siginfo *signals;
    WFDB_Sample *vector;
    long long *sums, frames = 0;
    int count, status, i;

    if (argc < 2 || argc > 3) {
        fprintf(stderr, "usage: %s RECORD [IFREQ]\n", argv[0]);
        return 1;
    }
    if ((count = isigopen(argv[1], NULL, 0)) < 1)
        return 2;
    signals = calloc(count, sizeof *signals);
    vector = calloc(count, sizeof *vector);
    sums = calloc(count, sizeof *sums);
    if (!signals || !vector || !sums || isigopen(argv[1], signals, count) != count)
        return 2;
    if (argc == 3 && setifreq(atof(argv[2])) < 0)
        return 2;
    while ((status = getvec(vector)) > 0) {
        for (i = 0; i < count; i++)
            sums[i] += vector[i];
        frames++;
    }
    printf("%lld", frames);
    for (i = 0; i < count; i++)
        printf(" %lld", sums[i]);
    printf("\n");
    wfdbquit();
    free(signals);
    free(vector);
    free(sums);
    return status == -1 ? 0 : 2;
}
