"""The units and states along a forced alignment's path."""

from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from asrkit.acoustic.model import AcousticModel
from asrkit.acoustic.observations import Rows
from asrkit.acoustic.scorer import Runs
from asrkit.base.arrays import Floats, Ints
from asrkit.search.decoding_graph import DecodingGraph
from asrkit.search.feeding import BLOCK_FRAMES
from asrkit.search.paths import Crossing, Path
from asrkit.search.states import align_states
from asrkit.search.unit_graph import EXTRA, NO_LABEL, STOOD_IN


class UnitSpan(NamedTuple):
    unit: int
    start: int  # in frames
    label: int  # as a crossing's: the word that it ends, if it ends one
    densities: Ints  # of each of its frames
    states: Ints
    scores: Floats


def unit_spans(
    graph: DecodingGraph, model: AcousticModel, path: Path, values: Rows
) -> Iterator[UnitSpan]:
    """The states within each unit of a path that recorded its units. Garbage has none."""
    steps = pairwise([Crossing(NO_LABEL, 0, 0.0), *path.crossings])
    timed = [(before.frame, end) for before, end in steps if end.frame > before.frame]
    timed = [(start, end) for start, end in timed if end.label not in (EXTRA, STOOD_IN)]
    for _, group in groupby(timed, lambda unit: unit[0] // BLOCK_FRAMES):
        starts, ends = zip(*group, strict=True)
        start, stop = np.array(starts), np.array([end.frame for end in ends])
        edges = np.array([end.edge for end in ends])
        units, scorer = graph.units.unit[edges], model.emissions
        runs = Runs.packed(
            start - start[0], stop - start[0], *graph.units.densities_of(edges, graph.topology)
        )
        found = align_states(
            graph.hmms, scorer, scorer.encode(values[start[0] : stop[-1]]), units, runs
        )
        for i, (first, last) in enumerate(pairwise(found.first.tolist())):
            own = slice(first, last)
            yield UnitSpan(
                int(units[i]),
                starts[i],
                ends[i].label,
                found.density[own],
                found.state[own],
                found.score[own],
            )
