/* Sums the samples around each beat, as an averaging program does, by `sample` or by a seek and `getvec`.
 * It builds against libwfdb or against wfdbd's C client. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <wfdb/wfdb.h>

enum { SIGNALS = 2, BEAT_INTERVAL = 286, HALF_WINDOW = 18 }; /* 75 a minute and 50 ms, at 360 Hz */

static long long by_sample(WFDB_Time beat)
{
    long long sum = 0;
    WFDB_Time time;
    int signal;
    for (time = beat - HALF_WINDOW; time <= beat + HALF_WINDOW; time++)
        for (signal = 0; signal < SIGNALS; signal++)
            sum += sample(signal, time);
    return sum;
}

static long long by_seeking(WFDB_Time beat)
{
    WFDB_Sample vector[SIGNALS];
    long long sum = 0;
    int row;
    isigsettime(beat - HALF_WINDOW);
    for (row = 0; row <= 2 * HALF_WINDOW && getvec(vector) > 0; row++)
        sum += vector[0] + vector[1];
    return sum;
}

int main(int argc, char **argv)
{
    WFDB_Siginfo signals[SIGNALS];
    WFDB_Time beat, end;
    long long sum = 0;
    int seeks;

    if (argc != 3) {
        fprintf(stderr, "usage: %s RECORD sample|seek\n", argv[0]);
        return 1;
    }
    if (isigopen(argv[1], signals, SIGNALS) != SIGNALS)
        return 2;
    seeks = !strcmp(argv[2], "seek");
    end = strtim("e") - HALF_WINDOW;
    for (beat = BEAT_INTERVAL; beat < end; beat += BEAT_INTERVAL)
        sum += seeks ? by_seeking(beat) : by_sample(beat);
    printf("%lld\n", sum);
    wfdbquit();
    return 0;
}
