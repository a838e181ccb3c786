"""The loops of Gaussian mixtures that a matrix product cannot do."""

import numpy as np

from asrkit.base.arrays import Floats, Ints
from asrkit.base.kernels import kernel

_F = np.float32


@kernel
def expand(observations: Floats, centre: Floats) -> Floats:
    """Rows [x, x^2, 1, 0...] about `centre`, padded to whole vector registers."""
    frames, dimension = observations.shape
    rows = np.zeros((frames, (2 * dimension + 16) // 16 * 16), _F)
    for t in range(frames):
        for d in range(dimension):
            x = observations[t, d] - centre[d]
            rows[t, d] = x
            rows[t, dimension + d] = x * x
        rows[t, 2 * dimension] = 1
    return rows


@kernel
def gather(table: Floats, first: Ints, densities: Ints) -> Floats:
    """The rows of `table` that belong to the Gaussians of `densities`."""
    count = 0
    for density in densities:
        count += first[density + 1] - first[density]
    rows = np.empty((count, table.shape[1]), _F)
    row = 0
    for density in densities:
        for gaussian in range(first[density], first[density + 1]):
            for k in range(table.shape[1]):
                rows[row, k] = table[gaussian, k]
            row += 1
    return rows


@kernel
def _exp(x: np.float32) -> np.float32:
    """e^x for x <= 0 to 3e-7, in arithmetic that vectorises and never goes denormal."""
    power = max(x, _F(-60)) * _F(1.4426950409)
    whole = np.int32(power - _F(0.5))
    f = power - _F(whole)
    high = _F(0.0555071327) + f * (_F(0.0096755413) + f * _F(0.0013276472))
    fraction = _F(1) + f * (_F(0.6931469672) + f * (_F(0.2402211972) + f * high))
    return fraction * np.int32((whole + 127) << 23).view(_F)


@kernel
def _log(x: np.float32) -> np.float32:
    """ln x for normal x > 0, likewise."""
    bits = _F(x).view(np.int32)
    whole = np.int32(bits - 0x3F3504F3) >> 23  # leaves a mantissa within sqrt(2) of 1
    mantissa = np.int32(bits - (whole << 23)).view(_F)
    s = (mantissa - _F(1)) / (mantissa + _F(1))
    series = _F(2) + s * s * (_F(2 / 3) + s * s * (_F(2 / 5) + s * s * _F(2 / 7)))
    return _F(whole) * _F(0.6931471806) + s * series


@kernel
def mix(gaussians: Floats, first: Ints, densities: Ints, out: Floats) -> None:
    """Fill `out` (densities, frames) with the log of the sum over each density's rows."""
    frames = gaussians.shape[1]
    total = np.empty(frames, _F)
    row = 0
    for i, density in enumerate(densities):
        stop = row + first[density + 1] - first[density]
        top = out[i]
        for t in range(frames):
            top[t] = gaussians[row, t]
        if stop > row + 1:
            for g in range(row + 1, stop):
                for t in range(frames):
                    top[t] = max(top[t], gaussians[g, t])
            total[:] = 0
            for g in range(row, stop):
                for t in range(frames):
                    total[t] += _exp(gaussians[g, t] - top[t])
            for t in range(frames):
                top[t] += _log(total[t])
        row = stop


@kernel
def share(
    rows: Floats, table: Floats, first: Ints, frame: Ints, density: Ints, weight: Floats
) -> tuple[Ints, Ints, Floats]:
    """Divide each density's posterior among its Gaussians: (frame, Gaussian, weight)."""
    size = 0
    for state in density:
        size += first[state + 1] - first[state]
    frames, gaussians = np.empty(size, np.int32), np.empty(size, np.int32)
    weights = np.empty(size, _F)
    scores = np.empty(len(table), _F)
    kept = 0
    for i in range(len(frame)):
        start, count = first[density[i]], first[density[i] + 1] - first[density[i]]
        top = total = scores[0] = _F(1)
        if count > 1:
            top, total = _F(-1e30), _F(0)
            for m in range(count):
                score = _F(0)
                for k in range(rows.shape[1]):
                    score += table[start + m, k] * rows[frame[i], k]
                scores[m] = score
                top = max(top, score)
            for m in range(count):
                scores[m] = _exp(scores[m] - top)
                total += scores[m]
        for m in range(count):
            frames[kept], gaussians[kept] = frame[i], start + m
            weights[kept] = weight[i] * scores[m] / total
            kept += weights[kept] > 1e-7
    return frames[:kept], gaussians[:kept], weights[:kept]


@kernel
def weighted_sums(rows: Floats, frame: Ints, group: Ints, weight: Floats, groups: int) -> Floats:
    """The float64 sum of `weight * rows[frame]` in each group."""
    sums = np.zeros((groups, rows.shape[1]))
    for i in range(len(frame)):
        into, row, w = sums[group[i]], rows[frame[i]], np.float64(weight[i])
        for k in range(len(row)):
            into[k] += w * row[k]
    return sums
