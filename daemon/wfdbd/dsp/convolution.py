"""One signal through an FIR filter, in floating point. The last tap weighs the newest sample."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from wfdbd.dsp.validity import any_invalid

Floats = NDArray[np.float64]

_DIRECT_BELOW = 48  # taps, or outputs
_SMALLEST_FFT, _CACHED_FFT = 2048, 1 << 15
_FFT_POINTS_FOR_EACH_TAP = 6  # so that little of a transform is spent on the overlap


class Kernel:
    """Taps, and the spectra that have been taken of them. Threads may share it."""

    def __init__(self, taps: Floats) -> None:
        self.taps = taps
        self.behind = len(taps) // 2  # the taps before the middle one; an even filter has one fewer after it
        self._spectra: dict[int, NDArray[np.complex128]] = {}

    def valid(self, signal: Floats) -> Floats:
        """An output wherever all the taps lie on the signal."""
        outputs = len(signal) - len(self.taps) + 1
        if min(outputs, len(self.taps)) < _DIRECT_BELOW:
            return np.correlate(signal, self.taps)
        return self._by_overlap_save(signal, outputs)

    def _by_overlap_save(self, signal: Floats, outputs: int) -> Floats:
        history = len(self.taps) - 1
        usual = max(_power_of_two_from(_FFT_POINTS_FOR_EACH_TAP * history), _SMALLEST_FFT)
        size = min(usual, _power_of_two_from(len(signal)))
        if size not in self._spectra:
            self._spectra[size] = np.fft.rfft(self.taps[::-1], size)
        step = size - history
        pieces = -(-outputs // step)
        padded = np.empty(pieces * step + history)
        padded[: len(signal)] = signal
        padded[len(signal) :] = 0
        windows, totals = sliding_window_view(padded, size)[::step], np.empty((pieces, step))
        together = max(_CACHED_FFT // size, 2)  # NumPy transforms two at once
        for first in range(0, pieces, together):
            spectra = np.fft.rfft(windows[first : first + together])
            spectra *= self._spectra[size]
            totals[first : first + together] = np.fft.irfft(spectra, size)[:, history:]
        return totals.reshape(-1)[:outputs]

    def centred(self, signal: Floats, start: int, stop: int) -> Floats:
        """Samples `start` to `stop`, with the middle tap on each.

        NaN stays where it is. Each run between gaps is filtered alone, mirrored beyond its ends. A mirror
        keeps the run's level, where holding the last sample would prolong the peak that a run may end on.
        """
        if not any_invalid(signal):
            return self._mirrored(signal, start, stop)
        filtered = np.full(len(signal), np.nan)
        edges = np.flatnonzero(np.diff(np.isnan(signal), prepend=True, append=True))
        firsts, lasts = edges[::2], edges[1::2]
        is_wanted = (firsts < stop) & (lasts > start)
        firsts, lengths = firsts[is_wanted], (lasts - firsts)[is_wanted]
        for length in np.unique(lengths).tolist():
            runs = firsts[lengths == length]
            if length < len(self.taps):
                places = runs[:, None] + np.arange(length)
                filtered[places] = self._short_runs(signal[places])
            else:
                for first in runs.tolist():
                    filtered[first : first + length] = self._mirrored(
                        signal[first : first + length], 0, length
                    )
        return filtered[start:stop]

    def _mirrored(self, run: Floats, start: int, stop: int) -> Floats:
        low = start - self.behind
        high = stop + len(self.taps) - 1 - self.behind
        if low >= 0 and high <= len(run):
            return self.valid(run[low:high])
        before, after = max(-low, 0), max(high - len(run), 0)
        return self.valid(np.pad(run, (before, after), "symmetric")[low + before : high + before])

    def _short_runs(self, runs: Floats) -> Floats:
        """Rows of one length, all at once, since a signal may have millions of gaps.

        Mirrored again and again, a run is periodic, so the taps can be folded onto one period.
        """
        length = runs.shape[1]
        delays = self.behind - np.arange(len(self.taps))
        folded = np.bincount(delays % (2 * length), self.taps, 2 * length)
        spectra = np.fft.rfft(np.hstack((runs, runs[:, ::-1]))) * np.fft.rfft(folded)
        return np.fft.irfft(spectra)[:, :length]


def _power_of_two_from(number: int) -> int:
    return 1 << (number - 1).bit_length()
