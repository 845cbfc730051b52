/* Between ADC units and physical ones. */
#include "input.h"

#include <limits.h>
#include <math.h>

static double gain_of(WFDB_Signal signal)
{
    return signal < wd_open.signal_count && wd_open.signals[signal].gain ? wd_open.signals[signal].gain : WFDB_DEFGAIN;
}

static double baseline_of(WFDB_Signal signal)
{
    return signal < wd_open.signal_count ? wd_open.signals[signal].baseline : 0;
}

static int saturated(double whole)
{
    return fmin(fmax(whole, INT_MIN), INT_MAX);
}

static double nearest(double value)
{
    return trunc(value + copysign(0.5, value));
}

double aduphys(WFDB_Signal signal, WFDB_Sample value)
{
    return (value - baseline_of(signal)) / gain_of(signal);
}

WFDB_Sample physadu(WFDB_Signal signal, double value)
{
    return saturated(nearest(value * gain_of(signal)) + baseline_of(signal));
}

int adumuv(WFDB_Signal signal, WFDB_Sample difference)
{
    return saturated(nearest(difference * 1000.0 / gain_of(signal)));
}

WFDB_Sample muvadu(WFDB_Signal signal, int microvolts)
{
    return saturated(nearest(gain_of(signal) * microvolts * 0.001));
}
