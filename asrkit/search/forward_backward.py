"""Exact forward-backward in the log domain, so that no path is ever lost to underflow.

The backward pass needs no betas: it lets each state's posterior flow back along its arcs in
proportion to their forward scores, and so visits only the states that hold any posterior.
"""

import math
from typing import NamedTuple

import numpy as np

from asrkit.acoustic.emissions import Emissions, Posteriors
from asrkit.base.arrays import Floats, Ints
from asrkit.base.kernels import kernel
from asrkit.search.graph import IMPOSSIBLE, Graph

_CELLS = 4_000_000  # forward scores in hand at once; a longer utterance is worked in blocks
_NEGLIGIBLE = 1e-7  # posterior
_REACH, _STEPS = 20, 256  # ln(1 + e^-d) is tabulated to d = 20, which is right to 5e-7
_SOFTPLUS = np.append(np.log1p(np.exp(-np.arange(_REACH * _STEPS) / _STEPS)), [0, 0])


class Expectation(NamedTuple):
    log_likelihood: float
    posteriors: Posteriors
    arc_counts: Floats


def forward_backward(
    graph: Graph, weights: Floats, emissions: Emissions, encoded: Floats, scale: float = 1.0
) -> Expectation | None:
    """None if no path has as few frames. `scale` multiplies the emissions' log likelihoods."""
    arcs = (graph.first_arc, graph.source, weights)
    length = max(_CELLS // graph.nodes, math.isqrt(len(encoded)), 1)
    starts = range(0, len(encoded), length)
    entering = [np.full(graph.nodes, IMPOSSIBLE)]
    entering[0][graph.start] = 0

    def forward(block: int) -> Floats:
        scores = emissions.score(encoded[starts[block] :][:length], graph.densities)
        return _forward(*arcs, graph.row, scores, scale, entering[block], block == 0, _SOFTPLUS)

    for block in range(len(starts)):
        alpha = forward(block)
        entering.append(alpha[-1].copy())
    ends = entering[-1][graph.finals]
    total = float(np.logaddexp.reduce(ends))
    if total < IMPOSSIBLE / 2 or not starts:
        return None
    flow, counts, parts = np.zeros(graph.nodes), np.zeros(len(weights)), []
    flow[graph.finals] = np.exp(ends - total)
    for block in reversed(range(len(starts))):
        if parts:
            alpha = forward(block)
        parts.append(
            Posteriors(*_backward(*arcs, graph.row, graph.densities, alpha, starts[block], flow, counts))
        )
    return Expectation(total, joined(parts), counts)


def joined(parts: list[Posteriors]) -> Posteriors:
    if len(parts) == 1:
        return parts[0]
    return Posteriors(*map(np.concatenate, zip(*parts, strict=True)))


@kernel
def _log_add(a: float, b: float, softplus: Floats) -> float:
    position = min(abs(a - b), _REACH) * _STEPS
    index = np.uint32(position)
    below = softplus[index]
    return max(a, b) + below + (position - index) * (softplus[index + np.uint32(1)] - below)


@kernel
def _forward(
    first_arc: Ints,
    source: Ints,
    weight: Floats,
    row: Ints,
    scores: Floats,
    scale: float,
    entering: Floats,
    opening: bool,
    softplus: Floats,
) -> Floats:
    """Log probabilities (frames + 1, nodes); row t is the state of things after t frames."""
    nodes, emitting = len(entering), len(row)
    alpha = np.empty((scores.shape[1] + 1, nodes))
    alpha[0] = entering
    for t in range(0 if opening else 1, len(alpha)):
        now, before = alpha[t], alpha[t - 1]
        for node in range(emitting if t else 0):
            first, stop = np.uint64(first_arc[node]), np.uint64(first_arc[node + 1])
            total = before[np.uint32(source[first])] + weight[first] if stop > first else IMPOSSIBLE
            for arc in range(first + np.uint64(1), stop):
                total = _log_add(total, before[np.uint32(source[arc])] + weight[arc], softplus)
            now[node] = total + scale * scores[np.uint32(row[node]), t - 1]
        for node in range(emitting, nodes):
            total = IMPOSSIBLE if t else entering[node]
            for arc in range(np.uint64(first_arc[node]), np.uint64(first_arc[node + 1])):
                score = now[np.uint32(source[arc])] + weight[arc]
                total = _log_add(total, score, softplus) if total > IMPOSSIBLE else score
            now[node] = total
    return alpha


@kernel
def _backward(
    first_arc: Ints,
    source: Ints,
    weight: Floats,
    row: Ints,
    densities: Ints,
    alpha: Floats,
    first_frame: int,
    flow: Floats,
    counts: Floats,
) -> tuple[Ints, Ints, Floats]:
    """Carry `flow` from the block's end to its start, adding to `counts` on the way."""
    emitting, size = len(row), (len(alpha) - 1) * len(densities)
    frame, density = np.empty(size, np.int32), np.empty(size, np.int32)
    posterior = np.empty(size, np.float32)
    earlier, shares = np.zeros_like(flow), np.empty(len(source))
    entry = np.full(len(densities), -1)  # where each density was last written
    kept = 0
    for t in range(len(alpha) - 1, 0 if first_frame else -1, -1):
        frame_start = kept
        for node in range(len(flow) - 1, -1 if t else emitting - 1, -1):
            if flow[np.uint64(node)] < _NEGLIGIBLE:
                continue
            mass, emits = flow[node], node < emitting
            top, total, when = IMPOSSIBLE, 0.0, t - 1 if emits else t
            for arc in range(first_arc[node], first_arc[node + 1]):
                shares[arc] = alpha[when, source[arc]] + weight[arc]
                top = max(top, shares[arc])
            for arc in range(first_arc[node], first_arc[node + 1]):
                gap = shares[arc] - top
                shares[arc] = 1.0 if gap == 0 else math.exp(gap) if gap > -_REACH else 0.0
                total += shares[arc]
            for arc in range(first_arc[node], first_arc[node + 1]):
                part = mass * shares[arc] / total if top > IMPOSSIBLE / 2 else 0.0
                counts[arc] += part
                if emits:
                    earlier[source[arc]] += part
                else:
                    flow[source[arc]] += part
            if emits:
                if entry[row[node]] < frame_start:
                    entry[row[node]] = kept
                    frame[kept], density[kept] = first_frame + t - 1, densities[row[node]]
                    posterior[kept] = 0
                    kept += 1
                posterior[entry[row[node]]] += mass
        for node in range(len(flow)):
            flow[node], earlier[node] = earlier[node], 0.0
    return frame[:kept].copy(), density[:kept].copy(), posterior[:kept].copy()
