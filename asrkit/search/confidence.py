"""The evidence that a recognized word is right."""

import itertools
from collections.abc import Sequence

import numpy as np

from asrkit.acoustic.calibration import MEASURES
from asrkit.acoustic.emissions import score_all
from asrkit.acoustic.model import AcousticModel
from asrkit.base.arrays import Floats
from asrkit.search import network
from asrkit.search.graph import compile_graph
from asrkit.search.viterbi import end_scores

_SURROUNDINGS = 40  # frames of the gap on each side that are judged with a word
_WORST = 30.0  # log likelihood a frame


class Judge:
    """Sets a word beside three rivals: the next best word, any states at all, and silence."""

    def __init__(self, model: AcousticModel) -> None:
        self._words = {word: place for place, word in enumerate(model.lexicon.words)}
        self._graph = compile_graph(network.isolated(self._words), model.lexicon, model.topology)
        self._weights = self._graph.weights(model.topology)
        self._silent = np.isin(self._graph.densities, model.silent_densities)

    def evidence(
        self,
        model: AcousticModel,
        observations: Floats,
        spans: Sequence[tuple[str, int, int]],
        unknown: str | None = None,
    ) -> Floats:
        """(words, MEASURES). The word `unknown` is treated as if it had never been learnt."""
        known = ~np.isin(self._graph.densities, _own_densities(model, unknown))
        middles = [(a[2] + b[1]) // 2 for a, b in itertools.pairwise(spans)]
        edges, rows = [0, *middles, len(observations)], []
        for (word, start, stop), left, right in zip(spans, edges, edges[1:], strict=False):
            left, right = max(left, start - _SURROUNDINGS), min(right, stop + _SURROUNDINGS)
            encoded = model.emissions.encode(observations[left:right])
            scores = score_all(model.emissions, encoded, self._graph.densities)
            ends = end_scores(self._graph, self._weights, [scores])
            own = ends[self._words[word]]
            ends[[self._words[word], self._words[unknown or word]]] = -np.inf
            free = scores[known].max(0).sum()
            quiet = scores[self._silent].max(0).sum() if self._silent.any() else own
            margins = np.clip(
                np.array([own - ends.max(), own - free, own - quiet]) / (stop - start),
                -_WORST,
                _WORST,
            )
            fit = own / (right - left)
            rows.append(
                [*np.arcsinh(margins), np.log(stop - start), max(fit, -1e3) / model.dimension]
            )
        return np.reshape(rows, (-1, MEASURES))


def _own_densities(model: AcousticModel, word: str | None) -> list[int]:
    """Those of a whole-word model. A phone's serve other words too."""
    if word is None or model.phones:
        return []
    return [
        d for units in model.lexicon.words[word] for u in units for d in model.topology.densities(u)
    ]
