"""Which words go wrong, and into what."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from asrkit.scoring.alignment import Pair
from asrkit.scoring.counts import Counts
from asrkit.scoring.scores import Score

NAMED_SETS = {  # the hard sets of Protopapas's thesis
    "a-set": "a h j k eight 8",
    "e-set": "b c d e g p t v z three 3",
    "nasal-glide": "l m n seven nine 7 9",
}


class Matrix(NamedTuple):
    """Rows are the words said, and columns the words heard."""

    words: list[str]
    cells: list[list[int]]
    other: list[int]  # heard as a word outside the set
    deleted: list[int]
    inserted: list[int]


def pair_counts(score: Score) -> Counter[Pair]:
    return Counter(pair for scored in score.utterances for pair in scored.pairs)


def by_word(pairs: Counter[Pair]) -> dict[str, Counts]:
    """An insertion is charged to the word inserted."""
    tallies: dict[str, list[int]] = {}
    for (said, heard), times in pairs.items():
        kind = 0 if said == heard else 3 if said is None else 2 if heard is None else 1
        tallies.setdefault(said or heard or "", [0] * 4)[kind] += times
    return {word: Counts(*tallies[word]) for word in sorted(tallies)}


def most_confused(pairs: Counter[Pair]) -> list[tuple[str, str, int]]:
    wrong = [
        (said, heard, n) for (said, heard), n in pairs.items() if said and heard and said != heard
    ]
    return sorted(wrong, key=lambda row: (-row[2], row[0], row[1]))


def matrix(pairs: Counter[Pair], chosen: Iterable[str] | None = None) -> Matrix:
    """Over the chosen words that occur, in any case; by default over all."""
    counts = by_word(pairs)
    words = sorted({word for pair in pairs for word in pair if word})
    if chosen is not None:
        order = list(dict.fromkeys(word.casefold() for word in chosen))
        words = sorted(
            (w for w in words if w.casefold() in order), key=lambda w: order.index(w.casefold())
        )
    cells = [[pairs[said, heard] for heard in words] for said in words]
    deleted = [pairs[said, None] for said in words]
    spoken = [counts.get(word, Counts()).words for word in words]
    other = [n - sum(row) - gone for n, row, gone in zip(spoken, cells, deleted, strict=True)]
    return Matrix(words, cells, other, deleted, [pairs[None, heard] for heard in words])


def word_set(name: str) -> Sequence[str] | None:
    """A named set, `all`, or words between commas."""
    if name == "all":
        return None
    return (
        NAMED_SETS[name.lower()].split()
        if name.lower() in NAMED_SETS
        else name.replace(",", " ").split()
    )
