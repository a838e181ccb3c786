"""`recognize` and `align`."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from asrkit.acoustic.model import AcousticModel
from asrkit.acoustic.normalizer import sounding_frames
from asrkit.api.data import Data, as_utterances, with_sound
from asrkit.api.features import features_of, speaker_moments
from asrkit.api.model import Model, parts_of
from asrkit.api.networks import chosen_network
from asrkit.base.arrays import Floats
from asrkit.base.errors import AsrkitError, Problem, fail, warn
from asrkit.base.files import PathLike
from asrkit.base.progress import track
from asrkit.base.workers import batches, open_workers
from asrkit.corpus.utterance import Utterance, repeated_ids, where
from asrkit.search.aligner import force
from asrkit.search.network import loop
from asrkit.search.recognizer import Heard, Recognizer, hear
from asrkit.search.results import Result

_SPEAKER_GROUP = 256  # most utterances that share statistics, and so memory
_BATCH = 16

Decode = Callable[[Utterance, Heard], Result]


class _Outcome(NamedTuple):
    result: Result
    warnings: list[Problem]
    failure: Problem | None = None


def recognize(
    model: Model | PathLike,
    data: Data,
    *,
    connected: bool | None = None,
    grammar: PathLike | None = None,
    lm: PathLike | None = None,
    lm_scale: float = 10.0,
    penalty: float | None = None,
    beam: float | None = None,
    nbest: int = 1,
    sample_rate: int | None = None,
    encoding: str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> list[Result]:
    """One result for each input, in order. One that failed has no words and an `error`.

    `connected` is True for a word loop and False for one word an utterance; by default it
    follows the training data. `penalty` is the log probability added for each word.
    """
    parts = parts_of(model)
    network, isolated = chosen_network(parts, connected, grammar, lm, lm_scale, encoding)
    if nbest < 1 or (nbest > 1 and not isolated):
        raise AsrkitError("--nbest", "ranks isolated words only", "Give 1 or more, with --isolated")
    if not (np.isfinite([penalty or 0, beam or 0, lm_scale]).all() and (beam is None or beam > 0)):
        raise AsrkitError("recognize", "a penalty, scale or beam is out of range", "Give finite numbers, and a beam above 0")
    if penalty is None:
        penalty = 0.0 if isolated else parts.penalty
    recognizer = Recognizer(parts, network, penalty, beam, nbest)
    utterances = with_sound(as_utterances(data, sample_rate, "test"))
    return _decode_all(parts, _Recognizing(recognizer), utterances, jobs, scheduler)


def align(
    model: Model | PathLike,
    data: Data,
    *,
    sample_rate: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> list[Result]:
    """The times of the words and states of each utterance's own transcript."""
    parts = parts_of(model)
    utterances = with_sound(as_utterances(data, sample_rate))
    free = Recognizer(parts, loop(parts.lexicon.words), parts.penalty)
    return _decode_all(parts, _Aligning(free), utterances, jobs, scheduler)


class _Recognizing(NamedTuple):
    recognizer: Recognizer

    def __call__(self, utterance: Utterance, heard: Heard) -> Result:
        return self.recognizer.recognize(where(utterance), heard)


class _Aligning(NamedTuple):
    free: Recognizer

    def __call__(self, utterance: Utterance, heard: Heard) -> Result:
        return force(self.free, where(utterance), utterance.words, heard)


def _decode_all(
    model: AcousticModel, decode: Decode, utterances: list[Utterance], jobs: int | None, scheduler: str | None
) -> list[Result]:
    for problem in repeated_ids(utterances):
        fail(problem)
    groups = _groups(utterances, model.normalizer.by_speaker or model.config.frontend.cmvn == "speaker")
    with open_workers(jobs, scheduler) as workers:
        tasks = ([utterances[i] for i in group] for group in groups)
        done = track(workers.map(_decode_group, (model, decode), tasks), "Recognizing", len(groups))
        outcomes = {i: o for group, found in zip(groups, done, strict=True) for i, o in zip(group, found, strict=True)}
    for _, outcome in sorted(outcomes.items()):
        for problem in outcome.warnings:
            warn(problem)
        if outcome.failure:
            fail(outcome.failure)
    return [outcomes[i].result for i in range(len(utterances))]


def _groups(utterances: list[Utterance], by_speaker: bool) -> list[Sequence[int]]:
    """Tasks, as places in the input. A big speaker is dealt out so that each task is a fair sample."""
    speakers = defaultdict(list)
    for i in sorted(range(len(utterances)), key=lambda i: utterances[i].id):
        speakers[utterances[i].speaker if by_speaker else None].append(i)
    groups = batches(speakers.pop(None, []), _BATCH)
    for own in speakers.values():
        hands = -(-len(own) // _SPEAKER_GROUP)
        groups += [own[hand::hands] for hand in range(hands)]
    return groups


def _decode_group(job: tuple[AcousticModel, Decode], utterances: list[Utterance]) -> list[_Outcome]:
    model, decode = job
    moments = speaker_moments(model.frontend, [u for u in utterances if not u._stored] or utterances)
    outcomes = {u: _Outcome(Result(u.id), []) for u in utterances}

    def failed(utterance: Utterance, error: AsrkitError) -> _Outcome:
        result = Result(utterance.id, error=error.problems[0].cause)
        return _Outcome(result, outcomes[utterance].warnings, error.problems[0])

    features: dict[Utterance, Floats] = {}
    for utterance, outcome in outcomes.items():
        try:
            features[utterance] = features_of(utterance, model.frontend, outcome.warnings, moments)
        except AsrkitError as error:
            outcomes[utterance] = failed(utterance, error)
    sums = None
    if model.normalizer.by_speaker and utterances[0].speaker is not None:
        sums = np.sum([model.normalizer.sums(x[sounding_frames(x)]) for x in features.values()], 0)
    for utterance, x in features.items():
        try:
            result = replace(decode(utterance, hear(model, x, sums)), id=utterance.id)
            outcomes[utterance] = outcomes[utterance]._replace(result=result)
        except AsrkitError as error:
            outcomes[utterance] = failed(utterance, error)
    return [outcomes[utterance] for utterance in utterances]
