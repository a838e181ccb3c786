"""The phrases of a model for a chip as keywords, with their false alarms on held-out talk."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from asrkit.acoustic import tdnn
from asrkit.acoustic.keyword import Keyword
from asrkit.acoustic.model import AcousticModel
from asrkit.search.spotting.candidates import SHORTFALL_GAINS
from asrkit.search.spotting.spotter import Spotter
from asrkit.training.examples import Example
from asrkit.training.keywords.background import with_measured_alarms
from asrkit.training.neural.distortion import Distorter
from asrkit.training.neural.targets import AlignedUtterance

_MOST_PHRASES = 64
_MOST_PRONUNCIATIONS = 4
_HOURLY_SCORE_A_STATE = 2.8  # where no talk was given to measure it on


def with_keywords(
    model: AcousticModel,
    examples: Sequence[Example],
    talk: Sequence[AlignedUtterance],
    distort: Distorter,
) -> AcousticModel:
    """Each different transcript is one, unless there are so many that they are sentences."""
    known = model.lexicon.words.keys()
    phrases = sorted({e.words for e in examples if e.words and known >= set(e.words)})
    if len(phrases) > _MOST_PHRASES:
        return model
    model = replace(model, keywords=tuple(_keyword(model, words) for words in phrases))
    if not talk:
        return model
    hybrid, step_s, rng = model.hybrid, model.frontend.step_s, np.random.default_rng(0)
    words, frames = [], 0
    for piece in talk:
        inputs = tdnn.streamed(distort(piece.read(), rng).spectrogram, hybrid.network.mean)
        shortfalls = hybrid.shortfalls(hybrid.network.embed(inputs))
        spotter = Spotter(model.keywords, 0, False, SHORTFALL_GAINS)
        found = spotter.advance([-shortfalls[:, own.densities[:, 0]] for own in model.keywords])
        words += [one.word(step_s) for one in found + spotter.finish()]
        frames += len(inputs)
    return with_measured_alarms(model, words, frames * step_s)


def _keyword(model: AcousticModel, words: Sequence[str]) -> Keyword:
    variants = itertools.product(*(model.lexicon.words[word] for word in words))
    ways = [list(_states(model, one)) for one in itertools.islice(variants, _MOST_PRONUNCIATIONS)]
    densities, is_pause = map(np.array, zip(*itertools.chain(*ways), strict=True))
    is_first = np.concatenate([np.arange(len(way)) == 0 for way in ways])
    hourly_score = _HOURLY_SCORE_A_STATE * float((~is_pause).sum()) / len(ways)
    weights = np.ones((len(densities), 1))
    return Keyword(" ".join(words), densities[:, None], weights, is_first, is_pause, hourly_score)


def _states(model: AcousticModel, words: Sequence[Sequence[int]]) -> Iterator[tuple[int, bool]]:
    """Each one's density, and whether it is a pause. A word is given by its units."""
    silent = model.silent_densities
    for place, units in enumerate(words):
        if place:
            yield silent[len(silent) // 2], True
        for unit in units:
            yield from ((density, False) for density in model.base_topology.densities(unit))
