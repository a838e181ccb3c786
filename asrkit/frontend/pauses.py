"""Telling a take, which is largely pauses, from an utterance that is speech throughout."""

import numpy as np

from asrkit.base.arrays import Floats
from asrkit.frontend.endpoints import FRAME_S, frame_energies
from asrkit.frontend.levels import DB

LEAST_TOTAL_S = 4.0  # of long pauses

_LEAST_SHARE = 0.25
_LONG_PAUSE_S = 0.5
_SMOOTHING = 5  # frames
_LEAST_RANGE_DB = 12  # with less, speech cannot be told from the noise by its level


def smoothed_levels(samples: Floats, rate: int) -> Floats:
    """In dB, for each 10 ms."""
    energies = frame_energies(samples, max(1, round(rate * FRAME_S)))
    padded = np.pad(energies, _SMOOTHING // 2, "edge") if len(energies) else np.zeros(_SMOOTHING)
    return DB * np.log(np.convolve(padded, np.full(_SMOOTHING, 1 / _SMOOTHING), "valid") + 1)


def has_long_pauses(samples: Floats, rate: int) -> bool:
    if len(samples) < LEAST_TOTAL_S * rate:
        return False
    levels = smoothed_levels(samples, rate)
    floor, peak = np.quantile(levels, 0.1), levels.max()
    if peak - floor < _LEAST_RANGE_DB:
        return False
    loud = np.flatnonzero(levels > (floor + peak) / 2)
    pauses = np.diff(loud, prepend=-1, append=len(levels)) * FRAME_S
    total = pauses[pauses >= _LONG_PAUSE_S].sum()
    return bool(total >= max(LEAST_TOTAL_S, _LEAST_SHARE * len(levels) * FRAME_S))
