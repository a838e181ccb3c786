"""Dividing a corpus into a training side and a test side that share no speaker."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from asrkit.base.errors import AsrkitError, Problem, some, warn
from asrkit.corpus.utterance import Utterance, where

_DRAWS = 200
_UNSEEN_COST = 2  # of a test word that training lacks, beside a word too many or too few


def split(
    utterances: Sequence[Utterance], test_share: float, seed: int
) -> tuple[list[Utterance], list[Utterance]]:
    """Of many draws of speakers, the one nearest to the share that leaves fewest words unseen."""
    words = _words_by_speaker(utterances)
    speakers, rng = sorted(words), np.random.default_rng(seed)
    everything: Counter[str] = sum(words.values(), Counter())
    sizes = np.array([words[speaker].total() for speaker in speakers])
    wanted = test_share * sizes.sum()

    def drawn() -> list[str]:
        order = rng.permutation(len(speakers))
        count = 1 + int(abs(sizes[order[:-1]].cumsum() - wanted).argmin())
        return [speakers[i] for i in order[:count]]

    def tested(chosen: list[str]) -> Counter[str]:
        found: Counter[str] = Counter()
        for speaker in chosen:
            found.update(words[speaker])
        return found

    def unseen(test: Counter[str]) -> Counter[str]:
        return Counter({word: n for word, n in test.items() if n == everything[word]})

    def cost(chosen: list[str]) -> float:
        test = tested(chosen)
        return abs(test.total() - wanted) + _UNSEEN_COST * unseen(test).total()

    chosen = min((drawn() for _ in range(_DRAWS)), key=cost)
    if missing := sorted(unseen(tested(chosen))):
        cause = f"only the test side has the words {some(map(repr, missing))}"
        remedy = "For whole-word models, record more speakers; phones and letters do without"
        warn(Problem("split", cause, remedy))
    is_test = set(chosen).__contains__
    return [u for u in utterances if not is_test(u.speaker)], [
        u for u in utterances if is_test(u.speaker)
    ]


def _words_by_speaker(utterances: Sequence[Utterance]) -> dict[str, Counter[str]]:
    remedy = (
        "Add a `speaker` column, or take it from the files' names, as in --pattern '{speaker}_{}'"
    )
    words: dict[str, Counter[str]] = {}
    for utterance in utterances:
        if utterance.speaker is None:
            cause = "has no speaker label, so its speaker could be on both sides"
            raise AsrkitError(where(utterance), cause, remedy)
        words.setdefault(utterance.speaker, Counter()).update(utterance.words or [""])
    if len(words) < 2:
        raise AsrkitError("split", "the corpus has only one speaker", "Record another")
    return words
