"""How much better each density explains a frame than any speech would.

The competitor's forward recursion gives p(frame | the frames before, any speech). A path's sum of
log ratios is then the log odds of its states against all that might have been said instead.
"""

import itertools

import numpy as np

from asrkit.acoustic.competitor import Competitor
from asrkit.acoustic.hybrid import Hybrid
from asrkit.acoustic.model import AcousticModel
from asrkit.acoustic.phone_set import contexts
from asrkit.base.arrays import Floats, Ints
from asrkit.base.kernels import kernel, unsigned
from asrkit.search.feeding import frame_scores

_LEAK = np.float32(1e-3)  # the chance of a jump to any density
_SPREAD_A_SCALE = 0.16  # mixtures' scores spread more than a network's, in step with `lm_scale`
_MOST_WORDS = 5_000
_STAYS = 3  # frames in a state


class AnySpeech:
    """Takes the frames of one stream, in order."""

    def __init__(self, model: AcousticModel) -> None:
        assert model.competitor is not None
        self._model, self._competitor = model, model.competitor
        self._priors = model.competitor.priors.astype(np.float32)
        self._probability = model.competitor.probability.astype(np.float32)
        self._forward = self._priors.copy()

    def ratios(self, observations: Floats) -> Floats:
        """(frames, densities). Of a hybrid's observations only the embeddings are needed."""
        roots = np.exp(self._log_likelihoods(observations) / 3)
        first, source = self._competitor.first, self._competitor.source
        _divide(roots, self._forward, self._priors, first, source, self._probability)
        return roots * roots * roots

    def _log_likelihoods(self, observations: Floats) -> Floats:
        """Up to a constant for each frame."""
        model, scorer = self._model, self._model.emissions
        if isinstance(scorer, Hybrid):
            scores = scorer.output(observations[:, -scorer.network.dimension :])
            scores -= np.log(self._priors)
        else:
            scores = frame_scores(scorer, observations, np.arange(scorer.count))
            scores /= _SPREAD_A_SCALE * model.lm_scale
        scores -= scores.max(1, keepdims=True)
        return np.maximum(scores, -40, out=scores)


def state_scores(ratios: Floats, weights: Floats) -> Floats:
    """(frames, states), for a keyword's `matrix` of weights."""
    return np.log(ratios @ weights + np.float32(1e-20))


@kernel
def _divide(
    roots: Floats, forward: Floats, priors: Floats, first: Ints, source: Ints, probability: Floats
) -> None:
    """It runs on the likelihoods' cube roots, since neighbouring frames repeat their evidence."""
    frames, count = roots.shape
    onward = np.empty(count, np.float32)
    for frame in range(frames):
        total = np.float32(0)
        for density in range(count):
            arriving = _LEAK * priors[density]
            for arc in range(unsigned(first[density]), unsigned(first[density + 1])):
                arriving += probability[arc] * forward[unsigned(source[arc])]
            onward[density] = arriving * roots[frame, density]
            total += onward[density]
        for density in range(count):
            forward[density] = onward[density] / total
            roots[frame, density] /= total


def competitor_from_words(model: AcousticModel) -> Competitor:
    """For a model that has none: its words in random order, with a silence now and then."""
    from scipy import sparse  # which `recognize` does without

    assert model.phones is not None
    rng, names = np.random.default_rng(0), model.topology.names
    ways = [(word, own[0]) for word, own in model.lexicon.words.items()]
    drawn = [ways[i] for i in rng.integers(len(ways), size=_MOST_WORDS).tolist()]
    densities: list[int] = []
    for phrase in np.array_split(np.arange(len(drawn)), len(drawn) // 4):
        words = [(drawn[i][0], [names[unit] for unit in drawn[i][1]]) for i in phrase]
        for i, (word, phones) in enumerate(words):
            left = words[i - 1][1][-1] if i and model.cross_word else ""
            right = words[i + 1][1][0] if i + 1 < len(words) and model.cross_word else ""
            spelt = map(model.phones.densities, contexts(word, phones, left, right))
            densities += itertools.chain(*spelt)
        densities += model.silent_densities * _STAYS
    frames, count = np.repeat(densities, _STAYS), model.emissions.count
    pairs = (np.ones(len(frames) - 1), (frames[:-1], frames[1:]))
    return Competitor.of(sparse.csr_array(pairs, shape=(count, count)))
