"""The training data as fixed shards on disk, and sums over them in fixed order."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from asrkit.acoustic.emissions import Statistics
from asrkit.acoustic.normalizer import Normalizer
from asrkit.base.arrays import Floats
from asrkit.base.files import replacing
from asrkit.base.progress import track
from asrkit.corpus.utterance import where
from asrkit.training.examples import Example, sounding_features
from asrkit.training.workspace import Workspace

Shared = TypeVar("Shared")

_SHARD_FRAMES = (12_000, 50_000)  # fewest and most; within them a corpus makes _SHARDS
_SHARDS = 100


class Item(NamedTuple):
    """One view of one utterance."""

    name: str
    words: tuple[str, ...]
    speaker: str | None  # None in the view that ignores the label
    start: int
    stop: int


@dataclass(frozen=True)
class Shard:
    path: Path
    items: tuple[Item, ...]

    def load(self) -> Floats:
        return np.load(self.path)

    def utterances(self) -> Iterator[tuple[Item, Floats]]:
        observations = self.load()
        return ((item, observations[item.start : item.stop]) for item in self.items)

    def save(self, parts: list[Floats]) -> None:
        with replacing(self.path) as file:
            np.save(file, np.concatenate(parts, dtype=np.float32))


@dataclass(frozen=True)
class TrainingSet:
    shards: list[Shard]
    workspace: Workspace
    views: float = 1.0  # how often each frame appears, so that sums count real frames

    @classmethod
    def of(
        cls, examples: Sequence[Example], normalizer: Normalizer, both_views: bool, workspace: Workspace
    ) -> Self:
        """The examples with their offsets removed: the speaker's, their own, or each in turn."""
        speaker_sums: dict[str | None, Any] = defaultdict(float)
        for example in examples:
            speaker_sums[example.utterance.speaker] += example.sums
        views: list[tuple[Example, str | None, Floats]] = []
        for example in sorted(examples, key=lambda example: example.utterance.speaker or ""):
            speaker = example.utterance.speaker
            pooled = speaker is not None and normalizer.by_speaker
            views.append((example, speaker, speaker_sums[speaker] if pooled else example.sums))
            if pooled and both_views:
                views.append((example, None, example.sums))
        frames = sum(example.frames for example, _, _ in views)
        size = int(np.clip(frames // _SHARDS, *_SHARD_FRAMES))
        ends = itertools.accumulate(example.frames for example, _, _ in views)
        jobs = []
        for _, group in itertools.groupby(zip(ends, views, strict=True), lambda v: v[0] // size):
            items, sources, at = [], [], 0
            for _, (example, speaker, sums) in group:
                name = where(example.utterance)
                items.append(Item(name, example.words, speaker, at, at + example.frames))
                sources.append((example.utterance, sums))
                at += example.frames
            jobs.append((Shard(workspace.new_path(".npy"), tuple(items)), sources))
        list(track(workspace.workers.map_apart(_write, normalizer, jobs), "Normalising", len(jobs)))
        real = sum(example.frames for example in examples if example.is_original)
        return cls([shard for shard, _ in jobs], workspace, frames / max(real, 1))

    @property
    def items(self) -> Iterator[Item]:
        return (item for shard in self.shards for item in shard.items)

    def total(self, task: Callable[[Shared, Shard], Statistics], shared: Shared, label: str) -> Statistics:
        """The sum of `task` over the shards, in their order whoever computes them."""

        def compute() -> Statistics:
            total: Statistics = {}
            parts = self.workspace.workers.map(task, shared, self.shards)
            for part in track(parts, label, len(self.shards)):
                for name, value in part.items():
                    total[name] = np.add(total[name], value, out=total[name]) if name in total else np.array(value, np.float64)
            return {name: value / self.views for name, value in total.items()}

        return self.workspace.remembered(compute)

    def mapped(self, change: Callable[[Shared, Shard], list[Floats]], shared: Shared) -> Self:
        """A set whose shards hold what `change` makes of each one's utterances."""
        jobs = [(old, replace(old, path=self.workspace.new_path(".npy"))) for old in self.shards]
        written = self.workspace.workers.map(_rewrite, (change, shared), jobs)
        list(track(written, "Transforming", len(jobs)))
        return replace(self, shards=[new for _, new in jobs])


def _write(normalizer: Normalizer, job: tuple[Shard, list[Any]]) -> None:
    shard, sources = job
    if not shard.path.exists():
        shard.save([sounding_features(u) - normalizer.offset(sums) for u, sums in sources])


def _rewrite(how: tuple[Callable[[Any, Shard], list[Floats]], Any], job: tuple[Shard, Shard]) -> None:
    (change, shared), (old, new) = how, job
    if not new.path.exists():
        new.save(change(shared, old))
