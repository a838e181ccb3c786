"""What recognition gives."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Word:
    """`start` and `end` are seconds into the utterance; `score` is its log likelihood."""

    text: str
    start: float
    end: float
    score: float
    confidence: float | None = None


@dataclass(frozen=True)
class Result:
    """One utterance's words. `error` says why there are none, when recognition failed.

    `alternatives` holds the best isolated words with their utterance scores, best first.
    """

    id: str
    words: tuple[Word, ...] = ()
    score: float | None = None
    alternatives: tuple[tuple[str, float], ...] = ()
    error: str | None = None
    duration: float = 0.0
    states: tuple[Word, ...] = ()  # of a forced alignment, named as "unit.number"
    misfit: float | None = None  # of a forced alignment: how far it scores below a free word loop

    @property
    def text(self) -> str:
        return " ".join(word.text for word in self.words)
