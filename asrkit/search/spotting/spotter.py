"""From the scores of keywords' states to the keywords, with times and confidences."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from asrkit.acoustic.keyword import Keyword
from asrkit.base.arrays import Floats
from asrkit.search.results import Word
from asrkit.search.spotting import false_alarms
from asrkit.search.spotting.candidates import RATIO_GAINS, Candidate, Gains, KeywordSearch


class Detection(NamedTuple):
    phrase: str
    candidate: Candidate
    confidence: float

    def word(self, step_s: float, first_frame: int = 0, score_unit: float = 1) -> Word:
        start, end = (round((first_frame + frame) * step_s, 6) for frame in self.candidate[:2])
        return Word(self.phrase, start, end, self.candidate.score * score_unit, self.confidence)


def _confidence(keyword: Keyword, score: float) -> float:
    return false_alarms.confidence(score, keyword.hourly_score)


class Spotter:
    """Of overlapping candidates it gives the best; or if it `is_eager`, the first that passes."""

    def __init__(
        self,
        keywords: Sequence[Keyword],
        threshold: float,
        is_eager: bool,
        gains: Gains = RATIO_GAINS,
        confidence: Callable[[Keyword, float], float] = _confidence,
    ) -> None:
        self._searches = {keyword: KeywordSearch(keyword, gains) for keyword in keywords}
        self._threshold, self._is_eager, self._confidence = threshold, is_eager, confidence
        self._latest: dict[Keyword, Detection] = {}

    def advance(self, scores: Sequence[Floats]) -> list[Detection]:
        """Takes (frames, states) for each keyword."""
        found = []
        for (keyword, search), own in zip(self._searches.items(), scores, strict=True):
            found += self._chosen(keyword, search.advance(own))
        return found

    def finish(self) -> list[Detection]:
        found = []
        for keyword, search in self._searches.items():
            found += self._chosen(keyword, search.finish())
            if keyword in self._latest and not self._is_eager:
                found.append(self._latest[keyword])
        return found

    def _chosen(self, keyword: Keyword, candidates: list[Candidate]) -> list[Detection]:
        chosen = []
        for candidate in candidates:
            new = Detection(keyword.phrase, candidate, self._confidence(keyword, candidate.score))
            if new.confidence < self._threshold:
                continue
            latest = self._latest.get(keyword)
            if latest is None or not candidate.overlaps(latest.candidate):
                chosen.append(new if self._is_eager else latest)
                self._latest[keyword] = new
            elif candidate.score > latest.candidate.score:
                self._latest[keyword] = new
        return [detection for detection in chosen if detection]
