import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from wfdbd_client.plotting.traces import Envelope


@given(st.lists(st.none() | st.integers(-9, 9), min_size=1), st.integers(1, 5), st.integers(1, 9))
def test_an_envelope_holds_each_bins_extremes_however_it_is_fed(values, bins, step):
    samples = np.array(values, np.float64)
    envelope = Envelope(7, 7 + len(samples), bins)
    for at in range(0, len(samples), step):
        envelope.add(7 + at, samples[at : at + step])
    times, drawn = envelope.trace(1)
    assert (times[0], times[-1]) == (7, 6 + len(samples))
    assert len(drawn) <= 2 * bins
    if len(samples) <= 2 * bins:
        np.testing.assert_array_equal(drawn, samples)
        return
    for (first, last), pair in zip(times.astype(int).reshape(-1, 2) - 7, drawn.reshape(-1, 2), strict=True):
        valid = [value for value in values[first : last + 1] if value is not None] or [np.nan]
        np.testing.assert_array_equal(np.sort(pair), [min(valid), max(valid)])
