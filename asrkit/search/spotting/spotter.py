"""From a stream's observations to its keywords, with times and confidences."""

from collections.abc import Sequence

from asrkit.acoustic.keyword import Keyword
from asrkit.acoustic.model import AcousticModel
from asrkit.base.arrays import Floats
from asrkit.search.feeding import blocks
from asrkit.search.results import Word
from asrkit.search.spotting.any_speech import AnySpeech
from asrkit.search.spotting.candidates import Candidate, KeywordSearch
from asrkit.search.spotting.false_alarms import confidence


class Spotter:
    """Of overlapping candidates it gives the best; or if it `is_eager`, the first that passes."""

    def __init__(
        self, model: AcousticModel, keywords: Sequence[Keyword], threshold: float, is_eager: bool
    ) -> None:
        self._any_speech, self._step_s = AnySpeech(model), model.frontend.step_s
        self._searches = {
            keyword: KeywordSearch(keyword, model.emissions.count) for keyword in keywords
        }
        self._threshold, self._is_eager = threshold, is_eager
        self._latest: dict[Keyword, Candidate] = {}

    def advance(self, observations: Floats) -> list[Word]:
        words = []
        for block in blocks(observations):
            ratios = self._any_speech.ratios(block)
            for keyword, search in self._searches.items():
                words += self._chosen(keyword, search.advance(ratios))
        return words

    def finish(self) -> list[Word]:
        words = []
        for keyword, search in self._searches.items():
            words += self._chosen(keyword, search.finish())
            if keyword in self._latest and not self._is_eager:
                words.append(self._word(keyword, self._latest[keyword]))
        return words

    def _chosen(self, keyword: Keyword, candidates: list[Candidate]) -> list[Word]:
        chosen = []
        for candidate in candidates:
            if confidence(candidate.score, keyword.hourly_score) < self._threshold:
                continue
            latest = self._latest.get(keyword)
            if latest is None or not candidate.overlaps(latest):
                chosen.append(candidate if self._is_eager else latest)
                self._latest[keyword] = candidate
            elif candidate.score > latest.score:
                self._latest[keyword] = candidate
        return [self._word(keyword, candidate) for candidate in chosen if candidate]

    def _word(self, keyword: Keyword, candidate: Candidate) -> Word:
        start, end = (round(frame * self._step_s, 6) for frame in candidate[:2])
        chance = confidence(candidate.score, keyword.hourly_score)
        return Word(keyword.phrase, start, end, candidate.score, chance)
