"""Where a training run keeps its shards and the journal from which it resumes."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from asrkit.acoustic.emissions import Statistics
from asrkit.base.files import replacing
from asrkit.base.workers import Workers


class Workspace:
    """Training is deterministic, so the n-th file that a run asks for is always the same one.

    A killed run resumes by starting again and finding its finished passes over the data here.
    """

    def __init__(self, folder: Path, workers: Workers) -> None:
        self.folder, self.workers = folder, workers
        self._files = 0

    def new_path(self, suffix: str) -> Path:
        self._files += 1
        return self.folder / f"{self._files:06d}{suffix}"

    def remembered(self, compute: Callable[[], Statistics]) -> Statistics:
        path = self.new_path(".npz")
        if path.exists():
            with np.load(path) as saved:
                return dict(saved)
        statistics = compute()
        with replacing(path) as file:
            np.savez(file, allow_pickle=False, **statistics)
        return statistics
