"""Spotting in sound, against the model of any speech."""

from collections.abc import Iterable, Sequence
from typing import Protocol

from asrkit.acoustic.keyword import Keyword
from asrkit.acoustic.model import AcousticModel
from asrkit.base.arrays import Floats
from asrkit.search.feeding import blocks
from asrkit.search.results import Word
from asrkit.search.spotting.any_speech import AnySpeech, state_scores
from asrkit.search.spotting.spotter import Spotter


class RunningObserver(Protocol):
    """Gives each frame once. Samples are on the 16-bit scale, and at the model's rate."""

    def push(self, samples: Floats) -> Floats: ...

    def finish(self) -> Floats: ...


class Listener(Protocol):
    """Takes such samples, and gives the keywords that they have made sure."""

    def push(self, samples: Floats) -> list[Word]: ...

    def finish(self) -> list[Word]: ...


class RatioListener:
    def __init__(
        self,
        model: AcousticModel,
        observer: RunningObserver,
        keywords: Sequence[Keyword],
        threshold: float,
        is_eager: bool,
    ) -> None:
        self._observer, self._step_s = observer, model.frontend.step_s
        self._any_speech, self._spotter = AnySpeech(model), Spotter(keywords, threshold, is_eager)
        self._weights = [keyword.matrix(model.emissions.count) for keyword in keywords]

    def push(self, samples: Floats) -> list[Word]:
        return self._words(self._observer.push(samples))

    def finish(self) -> list[Word]:
        words = self._words(self._observer.finish())
        return words + [one.word(self._step_s) for one in self._spotter.finish()]

    def _words(self, observations: Floats) -> list[Word]:
        found = []
        for ratios in map(self._any_speech.ratios, blocks(observations)):
            found += self._spotter.advance([state_scores(ratios, own) for own in self._weights])
        return [one.word(self._step_s) for one in found]


def heard_in(listener: Listener, sound: Iterable[Floats]) -> tuple[list[Word], int]:
    """The keywords of a whole recording, in order, and its number of samples."""
    words, samples = [], 0
    for block in sound:
        samples += len(block)
        words += listener.push(block)
    return sorted(words + listener.finish(), key=lambda word: word.start), samples
