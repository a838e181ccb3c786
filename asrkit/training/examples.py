"""What training needs to know about each utterance before it starts."""

from collections.abc import Sequence
from typing import NamedTuple

from asrkit.acoustic.normalizer import Normalizer, sounding_frames
from asrkit.base.arrays import Floats
from asrkit.base.errors import AsrkitError, Problem
from asrkit.base.progress import track
from asrkit.base.workers import Workers, batches
from asrkit.corpus.utterance import Utterance


class Example(NamedTuple):
    utterance: Utterance  # with stored features
    words: tuple[str, ...]
    frames: int
    sums: Floats  # the normaliser's

    @property
    def kind(self) -> str:
        copy = self.utterance._copy
        return "noisy" if copy.startswith("noise") else "repeat" if copy else "original"

    @property
    def voice(self) -> str | None:
        """Who shares statistics: a speaker at one speed. Each noisy copy stands alone."""
        if self.utterance.speaker is None or self.kind == "noisy":
            return None
        return f"{self.utterance.speaker}\t{self.utterance._copy}"


def survey(
    utterances: Sequence[Utterance], normalizer: Normalizer, workers: Workers
) -> tuple[list[Example], list[Problem]]:
    """An example for each utterance whose features can be read, and a problem for each other."""
    groups = batches(utterances, 64)
    found = track(workers.map_apart(_measure, normalizer, groups), "Checking", len(groups))
    measures = list(zip(utterances, (one for group in found for one in group), strict=True))
    examples = [Example(u, u.words, *m) for u, m in measures if not isinstance(m, Problem)]
    return examples, [m for _, m in measures if isinstance(m, Problem)]


def sounding_features(utterance: Utterance) -> Floats:
    assert utterance._stored is not None
    features = utterance._stored.load()
    frames = sounding_frames(features)
    return features if len(frames) == len(features) else features[frames]


def _measure(
    normalizer: Normalizer, group: Sequence[Utterance]
) -> list[tuple[int, Floats] | Problem]:
    measures: list[tuple[int, Floats] | Problem] = []
    for utterance in group:
        try:
            features = sounding_features(utterance)
            measures.append((len(features), normalizer.sums(features)))
        except AsrkitError as error:
            measures.append(error.problems[0])
    return measures


def hold_out(examples: Sequence[Example], share: int = 5) -> tuple[list[Example], list[Example]]:
    """The examples to train on, and one speaker in `share` (or, with few, one utterance)."""
    speakers = sorted({example.utterance.speaker or "" for example in examples})
    if len(speakers) >= 3:
        chosen = set(speakers[2::share])
        held = [(example.utterance.speaker or "") in chosen for example in examples]
    else:
        ids = sorted({example.utterance.id for example in examples})
        run = max(1, len(ids) // (40 * share))  # neighbouring ids tend to share a speaker
        chosen = {name for i, name in enumerate(ids) if i // run % share == 2}
        held = [example.utterance.id in chosen for example in examples]
    kept = [example for example, out in zip(examples, held, strict=True) if not out]
    known = {word for example in kept for word in example.words}
    heldout = (example for example, out in zip(examples, held, strict=True) if out)
    return kept, [example for example in heldout if known.issuperset(example.words)]
