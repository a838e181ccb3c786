"""The compiled loops of Gaussian mixtures."""

import numpy as np

from asrkit.acoustic.scorer import Runs
from asrkit.acoustic.trainable import Posteriors
from asrkit.base.arrays import Floats, Ints, aligned
from asrkit.base.kernels import bare_kernel, exp_of_lanes, inlined, kernel, log_of_lanes
from asrkit.base.kernels import unsigned as u
from asrkit.base.lanes import WIDTH, filled, load, maximum, store, total_of, transpose

_F = np.float32
_WORTH_COUNTING = 1e-4  # a posterior


@bare_kernel
def expand(observations: Floats, centre: Floats, rows: Floats) -> None:
    """Fill `rows` with [x, x^2, 1, 0...] about `centre`. They are padded to whole lanes."""
    frames, dimension = observations.shape
    width = rows.shape[1]
    for t in range(frames):
        store(rows, (t + 1) * width - WIDTH, filled(0))
        for d in range(dimension if dimension < WIDTH else 0):
            x = observations[t, d] - centre[d]
            rows[t, d], rows[t, dimension + d] = x, x * x
        for part in range(0 if dimension < WIDTH else (dimension + WIDTH - 1) // WIDTH):
            d = min(part * WIDTH, dimension - WIDTH)  # the last overlaps the one before
            xs = load(observations, t * dimension + d) - load(centre, d)
            store(rows, t * width + d, xs)
            store(rows, t * width + dimension + d, xs * xs)
        rows[t, 2 * dimension] = 1


@kernel
def score(rows: Floats, table: Floats, first: Ints, runs: Runs, dimension: int) -> Floats:
    """A frame in each lane, so that short runs are scored as quickly as long ones."""
    start, stop, first_density, densities, first_score = runs
    scores, most = np.empty(first_score[-1], _F), 0
    for run in range(len(start)):
        count = 0
        for i in range(first_density[run], first_density[run + 1]):
            count += first[densities[i] + 1] - first[densities[i]]
        most = max(most, count)
    gaussians, each = np.empty(most + 3, np.int64), np.empty((most + 3) * WIDTH, _F)
    columns, width = np.empty((dimension + WIDTH) * WIDTH, _F), rows.shape[1]
    for run in range(len(start)):
        own, frames = densities[first_density[run] : first_density[run + 1]], stop[run] - start[run]
        count = _list_gaussians(own, first, gaussians)
        for block in range((frames + WIDTH - 1) // WIDTH):
            done = block * WIDTH
            present = min(WIDTH, frames - done)
            for part in range((dimension + WIDTH - 1) // WIDTH):
                corner = (start[run] + done) * width + part * WIDTH
                transpose(rows, corner, width, present, columns, part * WIDTH * WIDTH, WIDTH)
            for four in range((count + 3) // 4):
                _four_gaussians(columns, table, dimension, gaussians, 4 * four, each)
            _mix(each, first, own, present, frames, scores[first_score[run] + done :])
    return scores


@inlined
def _list_gaussians(densities: Ints, first: Ints, gaussians: Ints) -> int:
    """Returns their number. Any three follow them, to fill the last group of four."""
    count = 0
    for i in range(len(densities)):
        for gaussian in range(first[densities[i]], first[densities[i] + 1]):
            gaussians[u(count)], count = gaussian, count + 1
    gaussians[count] = gaussians[count + 1] = gaussians[count + 2] = 0
    return count


@inlined
def _four_gaussians(
    columns: Floats, table: Floats, dimension: int, gaussians: Ints, at: int, each: Floats
) -> None:
    """Four independent sums keep the processor's multipliers busy."""
    a, b, c, d = u(gaussians[at]), u(gaussians[at + 1]), u(gaussians[at + 2]), u(gaussians[at + 3])
    constant = u(2 * dimension)
    sum_a, sum_b = filled(table[a, constant]), filled(table[b, constant])
    sum_c, sum_d = filled(table[c, constant]), filled(table[d, constant])
    for column in range(dimension):
        x, linear, square = load(columns, column * WIDTH), u(column), u(dimension + column)
        sum_a += (table[a, square] * x + table[a, linear]) * x
        sum_b += (table[b, square] * x + table[b, linear]) * x
        sum_c += (table[c, square] * x + table[c, linear]) * x
        sum_d += (table[d, square] * x + table[d, linear]) * x
    store(each, at * WIDTH, sum_a)
    store(each, (at + 1) * WIDTH, sum_b)
    store(each, (at + 2) * WIDTH, sum_c)
    store(each, (at + 3) * WIDTH, sum_d)


@inlined
def _mix(
    each: Floats, first: Ints, densities: Ints, present: int, stride: int, out: Floats
) -> None:
    """The log of the sum over each density's Gaussians, for the lanes that are `present`."""
    row = 0
    for i in range(len(densities)):
        stop = row + first[densities[i] + 1] - first[densities[i]]
        top = load(each, row * WIDTH)
        if stop > row + 1:
            total = filled(0)
            for gaussian in range(row + 1, stop):
                top = maximum(top, load(each, gaussian * WIDTH))
            for gaussian in range(row, stop):
                total += exp_of_lanes(load(each, gaussian * WIDTH) - top)
            top += log_of_lanes(total)
        if present == WIDTH:
            store(out, i * stride, top)
        else:
            store(each, row * WIDTH, top)
            for lane in range(present):
                out[i * stride + lane] = each[row * WIDTH + lane]
        row = stop


@kernel
def share(
    rows: Floats, table: Floats, first: Ints, posteriors: Posteriors
) -> tuple[Ints, Ints, Floats]:
    """Divide each density's posterior among its Gaussians: (frame, Gaussian, weight)."""
    frame, density, weight = posteriors
    size, kept = 0, 0
    for i in range(len(density)):
        size += first[density[i] + 1] - first[density[i]]
    frames, gaussians = np.empty(size, np.int32), np.empty(size, np.int32)
    weights = np.empty(size + WIDTH, _F)
    # Three short loops, since in a single one each step would wait for the last.
    for i in range(len(frame)):
        start, stop = first[u(density[i])], first[u(density[i] + 1)]
        top = _F(-1e30)
        for gaussian in range(start, stop):
            score = _dot(table, gaussian, rows, frame[i]) if stop > start + 1 else _F(0)
            gaussians[u(kept)], weights[u(kept)] = gaussian, score
            top, kept = max(top, score), kept + 1
        for one in range(kept - (stop - start), kept):
            weights[u(one)] -= top
    for block in range((size + WIDTH - 1) // WIDTH):
        store(weights, block * WIDTH, exp_of_lanes(load(weights, block * WIDTH)))
    kept = at = 0
    for i in range(len(frame)):
        stop, total = at + first[u(density[i] + 1)] - first[u(density[i])], _F(0)
        for one in range(at, stop):
            total += weights[u(one)]
        for one in range(at, stop):
            frames[u(kept)], gaussians[u(kept)] = frame[i], gaussians[u(one)]
            weights[u(kept)] = weights[u(one)] * (weight[i] / total)
            kept += weights[u(kept)] > _WORTH_COUNTING
        at = stop
    return frames[:kept], gaussians[:kept], weights[:kept]


@inlined
def _dot(table: Floats, gaussian: int, rows: Floats, frame: int) -> np.float32:
    width, products, at = rows.shape[1], filled(0), 0
    while at < width:
        products += load(table, gaussian * width + at) * load(rows, frame * width + at)
        at += WIDTH
    return total_of(products)


def weighted_sums(rows: Floats, frame: Ints, group: Ints, weight: Floats, groups: int) -> Floats:
    """The float64 sum of `weight * rows[frame]` in each group."""
    sums = aligned((groups, rows.shape[1]), np.float64)
    sums.fill(0)
    _add_rows(rows, frame, group, weight, sums)
    return sums


@bare_kernel
def _add_rows(rows: Floats, frame: Ints, group: Ints, weight: Floats, sums: Floats) -> None:
    for i in range(len(frame)):
        into, row, w = u(group[i]), u(frame[i]), np.float64(weight[i])
        for k in range(rows.shape[1]):
            sums[into, k] += w * rows[row, k]
