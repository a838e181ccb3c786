"""Scoring a batch of hypotheses against their references."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import NamedTuple

from asrkit.scoring.alignment import Pair, Rules, align
from asrkit.scoring.counts import Counts, count, total


class Sentence(NamedTuple):
    id: str
    words: Sequence[str]
    columns: Mapping[str, str]  # such as the speaker


class Scored(NamedTuple):
    id: str
    pairs: list[Pair]
    counts: Counts
    columns: Mapping[str, str]


@dataclass(frozen=True)
class Spelling:
    """What makes two words the same."""

    case_sensitive: bool = False
    ignore: Sequence[str] = ()
    mapping: Mapping[str, str] = field(default_factory=dict)
    characters: bool = False

    def _folded(self, word: str) -> str:
        return unicodedata.normalize("NFC", word if self.case_sensitive else word.casefold())

    def tokens(self, words: Sequence[str]) -> list[tuple[str, str]]:
        """Each token as it is compared and as it is shown."""
        mapping = {self._folded(old): new.split() for old, new in self.mapping.items()}
        ignored = set(map(self._folded, self.ignore))
        mapped = [new for word in words for new in mapping.get(self._folded(word), [word])]
        kept = [word for word in mapped if self._folded(word) not in ignored]
        return [
            (self._folded(token), token) for token in ("".join(kept) if self.characters else kept)
        ]


@dataclass(frozen=True)
class Score(Counts):
    """The pooled counts and rates, each utterance's alignment, and the ids that did not pair."""

    utterances: tuple[Scored, ...] = field(default=(), repr=False)
    missing: tuple[str, ...] = ()
    extra: tuple[str, ...] = ()
    repeated: tuple[str, ...] = ()

    def by(self, column: str) -> dict[str, Counts]:
        """Counts for each value of a column of the references, such as "speaker"."""
        groups = defaultdict(list)
        for scored in self.utterances:
            groups[scored.columns.get(column, "")].append(scored.counts)
        return {value: total(groups[value]) for value in sorted(groups)} if any(groups) else {}


def score_sentences(
    references: Iterable[Sentence], hypotheses: Iterable[Sentence], rules: Rules, spelling: Spelling
) -> Score:
    """A missing hypothesis counts as deletions. Of repeated ids the first is used."""
    repeated: list[str] = []
    said, heard = _by_id(references, repeated), _by_id(hypotheses, repeated)
    shown: dict[str, str] = {}  # one spelling for all the words that compare equal
    scored = []
    for key, reference in said.items():
        sides = [
            spelling.tokens(reference.words),
            spelling.tokens(heard[key].words if key in heard else ()),
        ]
        words, guesses = ([shown.setdefault(*token) for token in side] for side in sides)
        pairs = align(words, guesses, rules)
        scored.append(Scored(reference.id, pairs, count(pairs), reference.columns))
    return Score(
        **asdict(total(one.counts for one in scored)),
        utterances=tuple(scored),
        missing=tuple(sentence.id for key, sentence in said.items() if key not in heard),
        extra=tuple(sentence.id for key, sentence in heard.items() if key not in said),
        repeated=tuple(dict.fromkeys(repeated)),
    )


def _by_id(sentences: Iterable[Sentence], repeated: list[str]) -> dict[str, Sentence]:
    found: dict[str, Sentence] = {}
    for sentence in sentences:
        key = "_".join(sentence.id.split())  # as formats without room for spaces write it
        if key in found:
            repeated.append(sentence.id)
        found.setdefault(key, sentence)
    return found
