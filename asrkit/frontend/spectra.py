"""Short-time spectra. Each function gives one row a frame."""

import numpy as np

from asrkit.base.arrays import Floats
from asrkit.config.frontend import Analysis
from asrkit.frontend import framing

MULTIWINDOW_EDGES_HZ = (1000, 2000, 4000)  # the window halves at each


def magnitude(windowed: Floats, fft_size: int) -> Floats:
    padded = np.zeros((len(windowed), fft_size), np.float32)
    padded[:, : windowed.shape[1]] = windowed
    # NumPy keeps to its fast single-precision FFT only with a padded input and this norm.
    spectrum = np.abs(np.fft.rfft(padded, norm="forward"))
    spectrum *= fft_size
    return spectrum


def multiwindow_magnitude(frames: Floats, config: Analysis, rate: int, fft_size: int) -> Floats:
    """LEMS's spectrum: each octave from a window half as long, all starting together."""
    bins = np.arange(fft_size // 2 + 1)
    octave = np.searchsorted(MULTIWINDOW_EDGES_HZ, bins * rate / fft_size, "right")
    joined = np.empty((len(frames), len(bins)), np.float32)
    for halvings in range(octave[-1] + 1):
        length = frames.shape[1] >> halvings
        windowed = frames[:, :length] * framing.window(config, length, periodic=True)
        part = magnitude(windowed, fft_size >> halvings)
        joined[:, octave == halvings] = part[:, bins[octave == halvings] >> halvings]
    return joined


def linear_phase_filters(responses: Floats, taps: int) -> Floats:
    """Symmetric FIR filters (taps, channels) whose gains follow `responses` (bins, channels)."""
    impulses = np.roll(np.fft.irfft(responses, axis=0), taps // 2, axis=0)[:taps]
    return (impulses * np.hanning(taps + 2)[1:-1, None]).astype(np.float32)


def filtered_power(signal: Floats, filters: Floats, window: Floats, step: int) -> Floats:
    """Windowed energy at each filter's output (Duncan, eq. 2). `signal` includes the run-in."""
    runs = framing.frames(signal, len(filters), 1)
    outputs = [np.ascontiguousarray(runs[i : i + 512]) @ filters for i in range(0, len(runs), 512)]
    return window**2 @ framing.frames(np.concatenate(outputs) ** 2, len(window), step)
