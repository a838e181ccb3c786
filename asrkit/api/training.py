"""`train`: check a corpus, then train on it."""

import hashlib
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import msgspec

from asrkit import __version__
from asrkit.acoustic.model import AcousticModel
from asrkit.acoustic.normalizer import Normalizer
from asrkit.api.data import Data, as_utterances, with_sound
from asrkit.api.examples import Checker
from asrkit.api.features import fitted_to, settle_frontend
from asrkit.api.model import Model, parts_of
from asrkit.api.settings import Settings, as_config
from asrkit.api.vocabulary import read_dictionary, with_unheard_words
from asrkit.base.errors import AsrkitError, log, some
from asrkit.base.files import PathLike, check_writable
from asrkit.base.workers import open_workers
from asrkit.config.schema import Config
from asrkit.corpus.utterance import Utterance
from asrkit.frontend.pipeline import pipeline
from asrkit.training import lda
from asrkit.training.examples import Example
from asrkit.training.recipe import Recipe
from asrkit.training.shards import TrainingSet
from asrkit.training.supervised import personalized
from asrkit.training.workspace import Workspace

# What `init` has settled for good, beside its front end and normalisation.
_SETTLED = (
    "states",
    "lda",
    "splice",
    "silence",
    "silence_states",
    "pause",
    "skips",
    "phone_states",
    "context",
)


def train(
    data: Data,
    output: PathLike | None = None,
    *,
    config: PathLike | Config | None = None,
    settings: Settings | None = None,
    lexicon: PathLike | None = None,
    init: Model | PathLike | None = None,
    validate: Data = None,
    sample_rate: int | None = None,
    encoding: str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Model:
    """Train on transcribed speech. Given `output`, save there, and resume there after a kill.

    With a `lexicon` the units are phones. `init` is a model to go on from, and `validate` is
    data whose accuracy is logged at each iteration. An utterance that cannot be used is logged
    to the logger "asrkit" and left out.
    """
    if output is not None:
        check_writable(output)
    utterances = _transcribed(data, sample_rate, scheduler)
    initial = None if init is None else fitted_to(parts_of(init), utterances)
    asked = as_config(initial.config if initial and config is None else config, settings, encoding)
    settled = (
        _continuing(asked, initial, lexicon) if initial else settle_frontend(asked, utterances)
    )
    normalizer = (
        initial.normalizer
        if initial
        else Normalizer.untrained(pipeline(settled.frontend), settled.normalization)
    )
    spoken = {word for utterance in utterances for word in utterance.words}
    dictionary = None if lexicon is None else read_dictionary(lexicon, spoken, encoding)
    with _work_folder(output) as folder, open_workers(jobs, scheduler) as workers:
        checker = Checker(settled, normalizer, folder, workers)
        examples = checker.for_training(utterances, dictionary, initial)
        examples += checker.corrupted_copies(examples)
        validation = (
            []
            if validate is None
            else checker.for_testing(_transcribed(validate, sample_rate, scheduler))
        )
        inputs = (
            settled,
            dictionary,
            initial and (initial.topology.probability.tobytes(), initial.occupancy.tobytes()),
        )
        workspace = Workspace(_journal(folder, [*examples, *validation], inputs), workers)
        parts = Recipe(settled, normalizer, workspace, dictionary, initial, validation).train(
            examples
        )
        checker.report_unexplained(examples, parts)
        model = Model(with_unheard_words(parts, dictionary, str(lexicon)) if dictionary else parts)
        if output is not None:
            model.save(output)
    return model


def adapt(
    model: Model | PathLike,
    data: Data,
    *,
    settings: Settings | None = None,
    sample_rate: int | None = None,
    jobs: int | None = None,
) -> Model:
    """A personal model, from a few transcribed recordings of one speaker."""
    utterances = _transcribed(data, sample_rate)
    parts = fitted_to(parts_of(model, settings), utterances)
    with _work_folder(None) as folder, open_workers(jobs) as workers:
        examples = Checker(parts.config, parts.normalizer, folder, workers).for_training(
            utterances, None, parts
        )
        shards = TrainingSet.of(examples, parts.normalizer, True, Workspace(folder, workers))
        adapted = personalized(parts, lda.observed(shards, parts))
    return Model(replace(adapted, history=adapted.history | {"adapted_on": len(examples)}))


def _transcribed(
    data: Data, sample_rate: int | None, scheduler: str | None = None
) -> list[Utterance]:
    utterances = with_sound(as_utterances(data, sample_rate, "train"), scheduler)
    if not any(utterance.words for utterance in utterances):
        remedy = "Add a `text` column, put .txt files beside the audio, or give --pattern"
        raise AsrkitError(utterances[0]._origin or "data", "no utterance has a transcript", remedy)
    return utterances


def _continuing(asked: Config, initial: AcousticModel, lexicon: PathLike | None) -> Config:
    """`asked`, with what the initial model has settled; asking to change that is refused."""
    old, default = initial.config, Config()
    frontend = msgspec.structs.replace(
        asked.frontend, sample_rate=asked.frontend.sample_rate or old.frontend.sample_rate
    )
    changed = [
        f"model.{key}"
        for key in _SETTLED
        if getattr(asked.model, key) not in (getattr(old.model, key), getattr(default.model, key))
    ]
    changed += ["frontend"] * (asked.frontend != default.frontend and frontend != old.frontend)
    changed += ["--lexicon"] * (lexicon is not None)
    order = ("gaussian", "discrete", "tied")
    changed += ["model.emission"] * (
        order.index(asked.model.emission) < order.index(old.model.emission)
    )
    if changed:
        raise AsrkitError(
            "--init",
            f"the model has already settled {some(changed)}",
            "Leave that out, or train afresh",
        )
    shape = msgspec.structs.replace(
        asked.model, **{key: getattr(old.model, key) for key in _SETTLED}
    )
    return msgspec.structs.replace(
        asked, frontend=old.frontend, normalization=old.normalization, model=shape
    )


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


def _journal(folder: Path, examples: Sequence[Example], inputs: object) -> Path:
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
