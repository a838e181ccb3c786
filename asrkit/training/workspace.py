"""Where a training run keeps its shards and the journal from which it resumes."""

import hashlib
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from asrkit import __version__
from asrkit.acoustic.emissions import Statistics
from asrkit.base.errors import AsrkitError, log
from asrkit.base.files import PathLike, replacing
from asrkit.base.workers import Workers
from asrkit.training.examples import Example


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


@contextmanager
def work_folder(output: PathLike | None) -> Iterator[Path]:
    """Beside the output, where a cluster's workers and a later run can find it."""
    if output is None or (Path(output).exists() and not Path(output).is_file()):
        with tempfile.TemporaryDirectory() as scratch:
            yield Path(scratch)
        return
    folder = Path(output).absolute().with_name(f".{Path(output).name}.unfinished")
    try:
        yield folder
    except AsrkitError as error:
        if not isinstance(error.__cause__, OSError):  # after a full disk, the run can resume
            shutil.rmtree(folder, ignore_errors=True)
        raise
    shutil.rmtree(folder, ignore_errors=True)


def journal_folder(folder: Path, examples: Sequence[Example], inputs: object) -> Path:
    """A folder that only a run with the same inputs shares."""
    digest = hashlib.sha1(repr((__version__, inputs)).encode(errors="replace"))
    for example in examples:
        labels = (example.utterance.id, example.voice, example.words, example.frames)
        digest.update(repr(labels).encode(errors="replace") + example.sums.tobytes())
    journal = folder / f"run-{digest.hexdigest()[:16]}"
    if journal.exists():
        log.info("Resuming the unfinished run in %s", folder)
    for other in set(folder.glob("run-*")) - {journal}:
        shutil.rmtree(other, ignore_errors=True)
    return journal
