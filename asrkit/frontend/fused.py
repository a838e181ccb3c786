"""The usual analysis in one compiled pass: frames, the window, the FFT and the filter bank."""

from collections.abc import Callable

import numpy as np

from asrkit.base.arrays import LANES, Floats, aligned, offsets
from asrkit.config.frontend import Analysis, Frontend
from asrkit.frontend.banks import SAMPLED_BANKS
from asrkit.frontend.framing import frame_count

# The places of the kernel's settings.
EMPHASIS, DC_SHARE, RESTARTS, IS_RAW, IS_POWER = range(5)


def can_fuse(config: Analysis, shared: Frontend, length: int, fft_size: int) -> bool:
    """For an analysis with a filter bank. The others go step by step, in NumPy."""
    return (
        config.spectrum == "fft"
        and config.bank not in SAMPLED_BANKS
        and shared.subtraction == "none"
        and fft_size.bit_count() == 1
        and length >= LANES
    )


def load_kernel() -> Callable[..., None]:
    from asrkit.base.machine_code import machine_code  # spares the jobs that read no audio

    return machine_code("asrkit.frontend.fused_kernel", "measure")


class FusedBank:
    def __init__(
        self, config: Analysis, shared: Frontend, window: Floats, step: int, weights: Floats
    ) -> None:
        """`weights` is (bins, channels). Only each channel's run of bins that count is kept."""
        self._step, self._length = step, len(window)
        self._size, self._channels = 2 * (len(weights) - 1), weights.shape[1]
        settings = {
            EMPHASIS: config.preemphasis,
            DC_SHARE: shared.remove_dc / len(window),
            RESTARTS: shared.dialect == "htk",  # whose pre-emphasis restarts in each frame
            IS_RAW: config.energy == "raw",
            IS_POWER: config.power,
        }
        first_bin = (weights != 0).argmax(0)
        runs = [np.trim_zeros(channel) for channel in weights.T]
        self._tables = (
            np.array([settings[place] for place in sorted(settings)], np.float32),
            np.ascontiguousarray(window, np.float32),
            np.exp(-2j * np.pi * np.arange(self._size) / self._size).astype(np.complex64),
            _reversed_bits(self._size // 2),
            first_bin.astype(np.int64),
            offsets([len(run) for run in runs]),
            np.concatenate(runs, dtype=np.float32),
        )

    def __call__(self, samples: Floats) -> tuple[Floats, Floats]:
        """Each frame's channels, and its energy. `samples` starts one before the first frame."""
        frames = frame_count(len(samples) - 1, self._length, self._step)
        measured = np.empty((frames, self._channels), np.float32)
        energies = np.empty(frames + LANES, np.float32)
        sizes = (frames, self._step, self._length, self._size, self._channels)
        signal, transform = aligned((2, max(self._size, self._channels) + 1, LANES))
        samples = np.ascontiguousarray(samples, np.float32)
        load_kernel()(samples, *sizes, *self._tables, signal, transform, measured, energies)
        return measured, energies[:frames]


def _reversed_bits(count: int) -> np.ndarray:
    order = np.zeros(1, np.int64)
    while len(order) < count:
        order = np.concatenate([2 * order, 2 * order + 1])
    return order
