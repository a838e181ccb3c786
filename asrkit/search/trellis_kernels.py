"""The forward and backward recursions, in the log domain, so no path can underflow.

The backward pass needs no betas: it lets each state's posterior flow back along its arcs in
proportion to their forward scores, and so does no work for the states that hold none.
"""

from typing import NamedTuple

import numpy as np

from asrkit.acoustic.scorer import Runs
from asrkit.acoustic.trainable import Posteriors
from asrkit.base.arrays import Floats, Ints
from asrkit.base.kernels import bare_kernel, fast_exp, inlined
from asrkit.base.kernels import unsigned as u
from asrkit.search.bands import Plan
from asrkit.search.unit_graph import IMPOSSIBLE

_NEGLIGIBLE = 1e-7  # a posterior that is not followed back
_WORTH_COUNTING = 1e-5  # one that is passed on to the densities
_REACH, _STEPS = 16, 128  # ln(1 + e^-d) as short lines up to d = 16, which is right to 2e-6
_SOFTPLUS = np.append(np.log1p(np.exp(-np.arange(_REACH * _STEPS) / _STEPS)), [0, 0])
_SLOPES = np.diff(_SOFTPLUS)
_INTERCEPTS = _SOFTPLUS[:-1] - _SLOPES * np.arange(len(_SLOPES))


class Arcs(NamedTuple):
    """The arrays of a `Graph`, with each arc's log probability."""

    first_arc: Ints
    source: Ints
    weight: Floats
    emitting: int


class Block(NamedTuple):
    """Frames over which the same nodes are followed."""

    start: int  # in frames of the encoded rows
    nodes: Ints  # in the graph's order
    rows: Ints  # each emitting one's place in `densities`
    densities: Ints


class Tally(NamedTuple):
    """What the backward pass adds to."""

    flow: Floats  # (2, nodes): the posteriors after an even and an odd number of frames
    counts: Floats  # of each arc
    band: Ints  # (nodes, 2): the first and the last frame at which each held any posterior
    shares: Floats  # room for a number for each arc
    found: Posteriors
    entry: Ints  # where each of a block's densities was last written in `found`


@inlined
def _log_add(a: float, b: float) -> float:
    position = min(abs(a - b), _REACH) * _STEPS
    line = np.uint32(np.int32(position))
    return max(a, b) + _INTERCEPTS[line] + _SLOPES[line] * position


@inlined
def _arriving(graph: Arcs, node: int, alpha: Floats, t: int) -> float:
    """The log of the sum over a node's arcs, whose sources are in row `t`."""
    first_arc, source, weight, _ = graph
    first, stop = u(first_arc[node]), u(first_arc[node + u(1)])
    if stop == first:
        return IMPOSSIBLE
    total = alpha[t, u(source[first])] + weight[first]
    if stop == first + u(2):  # as nearly every state has, and quicker without a loop
        return _log_add(total, alpha[t, u(source[first + u(1)])] + weight[first + u(1)])
    arc = first + u(1)
    while arc < stop:
        total = _log_add(total, alpha[t, u(source[arc])] + weight[arc])
        arc += u(1)
    return total


@bare_kernel
def begin(graph: Arcs, start: int, alpha: Floats) -> None:
    """Fill row 0 of `alpha` with the junctions that are reached before the first frame."""
    alpha[0, start] = 0
    for node in range(u(start + 1), u(alpha.shape[1])):
        alpha[0, node] = _arriving(graph, node, alpha, u(0))


@bare_kernel
def forward(graph: Arcs, block: Block, scores: Floats, scale: float, alpha: Floats) -> None:
    """Fill `alpha` (frames + 1, nodes) from its row 0; row t is how things stand after t frames.

    alpha_t(j) = log sum_i exp(alpha_(t-1)(i) + log a_ij) + scale log b_j(t). `scores` is
    (densities, frames), flat. The nodes that the block does not follow must be IMPOSSIBLE.
    """
    frames, states = u(len(alpha) - 1), u(len(block.rows))
    for t in range(frames):
        for i in range(states):
            node, emitted = u(block.nodes[i]), scores[u(block.rows[i]) * frames + t]
            alpha[t + u(1), node] = _arriving(graph, node, alpha, t) + scale * emitted
        for i in range(states, u(len(block.nodes))):
            node = u(block.nodes[i])
            alpha[t + u(1), node] = _arriving(graph, node, alpha, t + u(1))


@bare_kernel
def settle(alpha: Floats, finals: Ints, stop: int, tally: Tally) -> float:
    """The total log likelihood in the last row of `alpha`. Each end's share starts to flow."""
    top, total = IMPOSSIBLE, 0.0
    for i in range(len(finals)):
        top = max(top, alpha[-1, finals[i]])
    for i in range(len(finals)):
        total += np.exp(alpha[-1, finals[i]] - top)
    for i in range(len(finals) if top > IMPOSSIBLE / 2 else 0):
        tally.flow[stop & 1, finals[i]] = np.exp(alpha[-1, finals[i]] - top) / total
    return top + np.log(total)


@bare_kernel
def backward(graph: Arcs, block: Block, alpha: Floats, tally: Tally, kept: int) -> int:
    """Carry the flow from the block's end to its start.

    The densities' posteriors follow the `kept` that were found before, and their total number is
    returned.
    """
    frame, density, posterior = tally.found
    for row in range(len(block.densities)):
        tally.entry[row] = -1
    for t in range(len(alpha) - 1, 0, -1):
        frame_start, now = kept, block.start + t
        for i in range(len(block.nodes) - 1, -1, -1):
            node = u(block.nodes[u(i)])
            if tally.flow[u(now & 1), node] == 0:
                continue
            mass = _pass_back(graph, node, alpha, t, now, tally)
            if node < u(graph.emitting) and mass > _WORTH_COUNTING:
                row = u(block.rows[u(i)])
                if tally.entry[row] < frame_start:
                    tally.entry[row] = kept
                    frame[kept], density[kept], posterior[kept] = now - 1, block.densities[row], 0
                    kept += 1
                posterior[u(tally.entry[row])] += mass
    return kept


@bare_kernel
def end(graph: Arcs, start: int, alpha: Floats, tally: Tally) -> None:
    """Carry the flow through the junctions that come before the utterance's first frame."""
    for node in range(alpha.shape[1] - 1, graph.emitting - 1, -1):
        _pass_back(graph, u(node), alpha, 0, start, tally)


@inlined
def _pass_back(graph: Arcs, node: int, alpha: Floats, t: int, now: int, tally: Tally) -> float:
    """Share a node's posterior in row `t` among its arcs' sources, and return it."""
    mass, tally.flow[u(now & 1), node] = tally.flow[u(now & 1), node], 0
    if mass < _NEGLIGIBLE:
        return 0.0
    tally.band[node, 0], tally.band[node, 1] = now, max(now, tally.band[node, 1])
    first, stop = u(graph.first_arc[node]), u(graph.first_arc[node + u(1)])
    takes, shares = node < u(graph.emitting), tally.shares  # frames
    top, total = IMPOSSIBLE, 0.0
    for arc in range(first, stop):
        shares[arc] = alpha[u(t - takes), u(graph.source[arc])] + graph.weight[arc]
        top = max(top, shares[arc])
    for arc in range(first, stop):
        shares[arc] = fast_exp(np.float32(shares[arc] - top))
        total += shares[arc]
    for arc in range(first, stop if top > IMPOSSIBLE / 2 else first):
        part = shares[arc] * (mass / total)
        tally.counts[arc] += part
        if part > _NEGLIGIBLE / 10:
            tally.flow[u((now - takes) & 1), u(graph.source[arc])] += part
    return mass


@bare_kernel
def both_ways(
    packed: Arcs,
    places: np.ndarray,
    finals: Ints,
    plan: Plan,
    scores: Floats,
    scale: float,
    room: Floats,
    all_: Tally,
    totals: Floats,
) -> int:
    """Forward-backward on many utterances, each with a row of PLACE. It counts the posteriors.

    Their graphs are laid end to end in `packed` and `finals`. `room` holds the largest trellis.
    """
    kept = np.int64(0)
    for number in range(len(places)):
        place = places[number]
        arcs = slice(place.first_arc, place.first_arc + place.arcs)
        first_arc = packed.first_arc[place.first_node : place.first_node + place.nodes + 1]
        graph = Arcs(first_arc, packed.source[arcs], packed.weight[arcs], place.states)
        band = all_.band[place.first_band : place.first_band + place.nodes]
        tally = Tally(all_.flow, all_.counts[arcs], band, all_.shares, all_.found, all_.entry)
        cells = (place.stop - place.start + 1) * place.nodes
        for cell in range(u(cells)):
            room[cell] = IMPOSSIBLE
        alpha = room[:cells].reshape(place.stop - place.start + 1, place.nodes)

        begin(graph, place.entry, alpha)
        for run in range(plan.first_run[number], plan.first_run[number + 1]):
            block, rows = _block(plan, run, alpha, place.start)
            forward(graph, block, scores[plan.runs.first_score[run] :], scale, rows)
        own_finals = finals[place.first_final : place.first_final + place.finals]
        totals[number] = settle(alpha, own_finals, place.stop, tally)
        for run in range(plan.first_run[number + 1] - 1, plan.first_run[number] - 1, -1):
            block, rows = _block(plan, run, alpha, place.start)
            kept = backward(graph, block, rows, tally, kept)
        end(graph, place.start, alpha, tally)
    return kept


@inlined
def _block(plan: Plan, run: int, alpha: Floats, origin: int) -> tuple[Block, Floats]:
    """A run of the plan, and its rows of the trellis, which starts at the frame `origin`."""
    runs: Runs = plan.runs
    block = Block(
        runs.start[run],
        plan.nodes[plan.first_node[run] : plan.first_node[run + 1]],
        plan.rows[plan.first_row[run] : plan.first_row[run + 1]],
        runs.densities[runs.first_density[run] : runs.first_density[run + 1]],
    )
    return block, alpha[runs.start[run] - origin : runs.stop[run] - origin + 1]
