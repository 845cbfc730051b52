import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from wfdbd_client.plotting.time_axis import time_ticks


@given(st.integers(0, 10**6), st.floats(-4, 7))
def test_ticks_are_few_distinct_and_say_where_they_are(start, exponent):
    ticks, labels = time_ticks((start, start + 10**exponent), 10)
    assert 3 <= len(ticks) <= 11
    assert all(a != b for a, b in itertools.pairwise(labels))
    said = [sum(float(part) * 60**at for at, part in enumerate(label.split(":")[::-1])) for label in labels]
    np.testing.assert_allclose(said, ticks, rtol=0, atol=1e-7)
