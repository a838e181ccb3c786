"""Embedded Baum-Welch: each utterance is explained by the models of its whole transcript."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from asrkit.acoustic.emissions import Posteriors, Statistics
from asrkit.acoustic.model import AcousticModel
from asrkit.base.arrays import Floats
from asrkit.search import network
from asrkit.search.forward_backward import forward_backward, joined
from asrkit.search.graph import Graph, compile_graph
from asrkit.training.shards import Shard

_CACHED_ARCS = 4_000_000


class Explanation(NamedTuple):
    """What forward-backward makes of a shard."""

    encoded: Floats
    posteriors: Posteriors
    statistics: Statistics


class _Graphs:
    """Transcripts' graphs, kept while the model's structure stays the same."""

    def __init__(self, structure: bytes) -> None:
        self.structure, self.arcs = structure, 0
        self._graphs: dict[tuple[str, ...], Graph] = {}

    def get(self, words: tuple[str, ...], model: AcousticModel) -> Graph:
        graph = self._graphs.get(words)
        if graph is None:
            graph = compile_graph(network.transcript(words), model.lexicon, model.topology)
            if self.arcs < _CACHED_ARCS:
                self._graphs[words] = graph
                self.arcs += len(graph.source) + 100
        return graph


_graphs = _Graphs(b"")


def _graphs_of(model: AcousticModel) -> _Graphs:
    global _graphs
    graphs = _graphs
    if graphs.structure != model.structure:
        graphs = _graphs = _Graphs(model.structure)
    return graphs


def explain(model: AcousticModel, shard: Shard, observations: Floats | None = None) -> Explanation:
    topology, graphs = model.topology, _graphs_of(model)
    encoded = model.emissions.encode(shard.load() if observations is None else observations)
    parts = [Posteriors(np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0, np.float32))]
    transitions, counts = [np.zeros(0, np.int32)], [np.zeros(0)]
    log_likelihood = frames = 0.0
    for item in shard.items:
        graph = graphs.get(item.words, model)
        rows = encoded[item.start : item.stop]
        found = forward_backward(graph, graph.weights(topology), model.emissions, rows)
        if found is not None:
            log_likelihood += found.log_likelihood
            frames += len(rows)
            parts.append(found.posteriors._replace(frame=found.posteriors.frame + item.start))
            transitions.append(graph.transition)
            counts.append(found.arc_counts)
    posteriors = joined(parts)
    arcs = len(topology.probability)
    statistics = {
        "fit": np.array([log_likelihood, frames]),
        "arcs": np.bincount(np.concatenate(transitions) + 1, np.concatenate(counts), arcs + 1)[1:],
        "occupancy": np.bincount(posteriors.density, posteriors.weight, model.emissions.count),
    }
    return Explanation(encoded, posteriors, statistics)


def accumulate(model: AcousticModel, shard: Shard) -> Statistics:
    encoded, posteriors, statistics = explain(model, shard)
    return statistics | model.emissions.accumulate(encoded, posteriors)


def update(model: AcousticModel, statistics: Statistics) -> AcousticModel:
    config = model.config.training
    return replace(
        model,
        topology=model.topology.updated(statistics["arcs"], config.transition_floor),
        emissions=model.emissions.updated(statistics, config),
        occupancy=statistics["occupancy"],
    )


def log_likelihood_per_frame(statistics: Statistics) -> float:
    log_likelihood, frames = statistics["fit"]
    return float(log_likelihood / max(frames, 1e-9))
