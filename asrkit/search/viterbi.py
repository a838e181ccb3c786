"""Viterbi by token passing. Only the ends of words are remembered, so memory stays small."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from asrkit.acoustic.emissions import Emissions, score_all
from asrkit.base.arrays import Flags, Floats, Ints
from asrkit.base.kernels import kernel
from asrkit.base.kernels import unsigned as u
from asrkit.search.graph import IMPOSSIBLE, NO_LABEL, Graph

_BLOCK_FRAMES = 512
_RECORD = np.dtype([("arc", "i4"), ("frame", "i4"), ("previous", "i8"), ("score", "f8")])


class Crossing(NamedTuple):
    """A marked arc on the best path."""

    arc: int
    frame: int  # frames taken before it
    score: float  # the path's log probability so far, with the arc's own


class Path(NamedTuple):
    score: float
    crossings: list[Crossing]


def score_blocks(graph: Graph, emissions: Emissions, observations: Floats) -> Iterator[Floats]:
    for start in range(0, len(observations), _BLOCK_FRAMES):
        block = observations[start : start + _BLOCK_FRAMES]
        yield score_all(emissions, emissions.encode(block), graph.densities)


def viterbi(
    graph: Graph,
    weights: Floats,
    blocks: Iterable[Floats],
    beam: float | None = None,
    best: int = 1,
    marked: Flags | None = None,
) -> list[Path]:
    """The best path to each of the `best` best ends that are reached.

    `blocks` are the emissions' scores. `marked` arcs are reported; by default, the labelled ones.
    """
    marked = graph.label != NO_LABEL if marked is None else marked
    ends, stories, records = _search(graph, weights, blocks, beam, marked)
    paths = []
    for end in np.argsort(-ends, kind="stable")[:best]:
        if ends[end] > IMPOSSIBLE / 2:
            crossings, at = [], stories[end]
            while at >= 0:
                arc, frame, at, score = records[at].item()
                crossings.append(Crossing(arc, frame, score))
            paths.append(Path(float(ends[end]), crossings[::-1]))
    return paths


def end_scores(graph: Graph, weights: Floats, blocks: Iterable[Floats]) -> Floats:
    """The best path's score at each of the graph's ends."""
    return _search(graph, weights, blocks, None, np.zeros(len(weights), bool))[0]


def _search(
    graph: Graph, weights: Floats, blocks: Iterable[Floats], beam: float | None, marked: Flags
) -> tuple[Floats, Ints, np.ndarray]:
    """Each end's score and last record, and the records."""
    scores = np.full((2, graph.nodes), IMPOSSIBLE)
    scores[0, graph.start] = 0
    history = np.full((2, graph.nodes), -1)
    unit_best = np.full(len(graph.entry), IMPOSSIBLE)
    records = np.empty(2 * graph.nodes + 4096, _RECORD)
    shape = (graph.first_state, graph.entry, graph.row, graph.first_arc, graph.source)
    width = min(float(beam or np.inf), -IMPOSSIBLE / 2)
    frames, used = -1, 0  # step 0 takes no frame: it only spreads the token over junctions
    for block in blocks:
        start = max(frames, 0)
        while frames < start + block.shape[1]:
            if used + graph.nodes > len(records):
                records, used = _collect(records, used, history, graph.nodes)
            tokens = (scores, history, unit_best, records, used)
            frames, used = _advance(*shape, weights, marked, width, block, start, frames, *tokens)
    ends = (
        scores[frames % 2, graph.finals] if frames > 0 else np.full(len(graph.finals), IMPOSSIBLE)
    )
    return ends, history[frames % 2, graph.finals], records


@kernel
def _advance(
    first_state: Ints,
    entry: Ints,
    row: Ints,
    first_arc: Ints,
    source: Ints,
    weight: Floats,
    marked: Flags,
    beam: float,
    emitted: Floats,
    start: int,
    done: int,
    scores: Floats,
    history: Ints,
    unit_best: Floats,
    records: np.ndarray,
    used: int,
) -> tuple[int, int]:
    """Take the frames of `emitted` until they or the records run out; return (done, used).

    Rows of `scores` and `history` alternate between frames. The loops call nothing and index
    with unsigned numbers, since reference counts and sign checks would cost more than the work.
    """
    nodes, emitting = scores.shape[1], len(row)
    top = scores[done % 2, :emitting].max() if done > 0 else 0.0
    for t in range(done + 1, start + emitted.shape[1] + 1):
        if used + nodes > len(records):
            return t - 1, used
        now, before, frame = u(t % 2), u(1 - t % 2), u(t - start - 1)
        threshold, top = top - beam, IMPOSSIBLE if t else 0.0
        for unit in range(u(len(entry) if t else 0)):
            states = range(u(first_state[unit]), u(first_state[unit + u(1)]))
            if max(unit_best[unit], scores[before, u(entry[unit])]) < threshold:
                if unit_best[unit] > IMPOSSIBLE:  # it has just fallen out of the beam
                    for node in states:
                        scores[now, node] = scores[before, node] = IMPOSSIBLE
                    unit_best[unit] = IMPOSSIBLE
                continue
            highest = IMPOSSIBLE / 2
            for node in states:
                best, via = IMPOSSIBLE, u(0)
                for arc in range(u(first_arc[node]), u(first_arc[node + u(1)])):
                    score = scores[before, u(source[arc])] + weight[arc]
                    via = arc if score > best else via
                    best = max(best, score)
                story = history[before, u(source[via])]
                if marked[via] and best > threshold:
                    new = records[used]
                    new.arc, new.frame, new.previous, new.score = via, t - 1, story, best
                    story, used = used, used + 1
                best += emitted[u(row[node]), frame]
                scores[now, node], history[now, node] = best, story
                highest = max(highest, best)
            unit_best[unit] = highest
            top = max(top, highest)
        for node in range(u(emitting), u(nodes)):
            best, via = IMPOSSIBLE if t else scores[now, node], u(0)
            for arc in range(u(first_arc[node]), u(first_arc[node + u(1)])):
                score = scores[now, u(source[arc])] + weight[arc]
                via = arc + u(1) if score > best else via
                best = max(best, score)
            scores[now, node] = best
            if via and best > IMPOSSIBLE / 2:
                story = history[now, u(source[via - u(1)])]
                if marked[via - u(1)]:
                    new = records[used]
                    new.arc, new.frame, new.previous, new.score = via - u(1), t, story, best
                    story, used = used, used + 1
                history[now, node] = story
    return start + emitted.shape[1], used


@kernel
def _collect(records: np.ndarray, used: int, history: Ints, room: int) -> tuple[np.ndarray, int]:
    """Drop the records that no token leads back to, and leave room for more."""
    place = np.full(used + 1, -1)  # the last entry serves index -1, the empty history
    for at in map(int, history.ravel()):
        while at >= 0 and place[at] < 0:
            place[at] = 0
            at = records[at].previous
    kept = 0
    for at in range(used):
        if place[at] == 0:
            place[at] = kept
            records[kept] = records[at]
            records[kept].previous = place[records[kept].previous]
            kept += 1
    for i in range(history.size):
        history.flat[i] = place[history.flat[i]]
    if 2 * (kept + room) > len(records):
        larger = np.empty(4 * (kept + room), records.dtype)
        for at in range(kept):
            larger[at] = records[at]
        return larger, kept
    return records, kept
