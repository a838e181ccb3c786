"""`train`: check a corpus, then train on it."""

import hashlib
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import msgspec

from asrkit.acoustic.normalizer import Normalizer
from asrkit.api.data import Data, as_utterances, with_sound
from asrkit.api.extraction import store_features
from asrkit.api.features import settle_frontend
from asrkit.api.model import Model
from asrkit.api.settings import Settings, as_config
from asrkit.base.errors import AsrkitError, Problem, fail, log, refuse, warn
from asrkit.base.files import PathLike, check_writable
from asrkit.base.workers import Workers, open_workers
from asrkit.config.schema import Config
from asrkit.corpus.utterance import Utterance, repeated_ids
from asrkit.formats.feature_index import OwnFeatures
from asrkit.frontend.pipeline import pipeline
from asrkit.training import checks
from asrkit.training.examples import Example, survey
from asrkit.training.recipe import train_model
from asrkit.training.workspace import Workspace


def train(
    data: Data,
    output: PathLike | None = None,
    *,
    config: PathLike | Config | None = None,
    settings: Settings | None = None,
    sample_rate: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Model:
    """Train on transcribed speech. Given `output`, save there, and resume there after a kill.

    An utterance that cannot be used is logged to the logger "asrkit" and left out.
    """
    if output is not None:
        check_writable(output)
    asked = as_config(config, settings)
    utterances = with_sound(as_utterances(data, sample_rate, "train"))
    if not any(utterance.words for utterance in utterances):
        remedy = "Add a `text` column, put .txt files beside the audio, or give --pattern"
        raise AsrkitError(utterances[0]._origin or "data", "no utterance has a transcript", remedy)
    settled = settle_frontend(asked, utterances)
    normalizer = Normalizer.untrained(pipeline(settled.frontend), settled.normalization)
    with _work_folder(output) as folder, open_workers(jobs, scheduler) as workers:
        examples = checked_examples(utterances, settled, normalizer, folder, workers)
        workspace = Workspace(_journal(folder, examples, settled), workers)
        model = Model(train_model(examples, settled, normalizer, workspace))
        if output is not None:
            model.save(output)
    return model


def checked_examples(
    utterances: Sequence[Utterance], config: Config, normalizer: Normalizer, folder: Path, workers: Workers
) -> list[Example]:
    """The usable examples in order of id, after every problem has been reported."""
    ready = [u for u in utterances if isinstance(u._stored, OwnFeatures) and u._stored.frontend == config.frontend]
    waiting = set(utterances) - set(ready)
    stored, failures = store_features([u for u in utterances if u in waiting], config.frontend, folder, workers)
    surveyed, unreadable = survey(sorted(ready + stored, key=lambda u: u.id), normalizer, workers)
    examples, unusable = checks.usable(surveyed, config)
    for problem in (*failures, *unreadable, *unusable):
        fail(problem)
    for problem in checks.rare_words(examples, config.training.few_examples):
        warn(problem)
    fatal = [*repeated_ids(utterances), *checks.unknown_sized_words(examples, config)]
    if not examples:
        fatal.append(Problem("train", "no utterance can be used", "Mend the problems above"))
    refuse(fatal)
    return examples


@contextmanager
def _work_folder(output: PathLike | None) -> Iterator[Path]:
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


def _journal(folder: Path, examples: Sequence[Example], config: Config) -> Path:
    """A folder that only a run with the same inputs shares."""
    digest = hashlib.sha1(msgspec.json.encode(config))
    for example in examples:
        labels = (example.utterance.id, example.utterance.speaker, example.words, example.frames)
        digest.update(repr(labels).encode(errors="replace") + example.sums.tobytes())
    journal = folder / f"run-{digest.hexdigest()[:16]}"
    if journal.exists():
        log.info("Resuming the unfinished run in %s", folder)
    for other in set(folder.glob("run-*")) - {journal}:
        shutil.rmtree(other, ignore_errors=True)
    return journal
