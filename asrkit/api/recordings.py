"""Jobs on a corpus's audio: `check`, `corrupt` and `segment`."""

import io
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

from asrkit.api.extraction import reported
from asrkit.base.errors import AsrkitError, Problem, fail, refuse, warn
from asrkit.base.files import file_name, write_bytes, write_text
from asrkit.base.progress import track
from asrkit.base.workers import open_workers
from asrkit.config.frontend import Endpoints
from asrkit.corpus import audio, noises
from asrkit.corpus.corruption import Corruption, babble_talkers, generator
from asrkit.corpus.manifest import manifest_text
from asrkit.corpus.utterance import Utterance, repeated_ids, where
from asrkit.frontend.endpoints import Segmenter

_CLIPPED_SHARE = 0.01


class Recording(NamedTuple):
    rate: int | None  # None for stored features
    seconds: float
    silent: bool = False


def inspect(utterances: Sequence[Utterance], jobs: int | None) -> dict[Utterance, Recording]:
    """Reads everything, reports what is wrong with the sound, and returns what could be read."""
    rate, found = audio.commonest_rate(utterances), {}
    with open_workers(jobs) as workers:
        outcomes = track(workers.map_apart(_inspect, rate, utterances), "Reading", len(utterances))
        for utterance, (recording, problems) in zip(utterances, outcomes, strict=True):
            for problem in problems:
                (warn if recording else fail)(problem)
            if recording:
                found[utterance] = recording
    return found


def _inspect(corpus_rate: int, utterance: Utterance) -> tuple[Recording | None, list[Problem]]:
    warnings: list[Problem] = []
    try:
        if stored := utterance._stored:
            step_ms = stored.frontend.step_ms if stored.frontend else 10
            return Recording(None, len(stored.load()) * step_ms / 1000), []
        rate = audio.header(utterance)[0]
        length, clipped, low, high = 0, 0, np.inf, -np.inf
        for block in audio.sample_blocks(utterance, rate, warnings):
            length, clipped = length + len(block), clipped + int((abs(block) >= 32767).sum())
            low, high = min(low, block.min()), max(high, block.max())
    except AsrkitError as error:
        return None, [error.problems[0]]
    warnings += audio.bandwidth_warnings(utterance, rate, corpus_rate)
    if clipped > _CLIPPED_SHARE * length:
        warnings.append(
            Problem(
                where(utterance),
                f"{clipped / length:.0%} of its samples are clipped",
                "Record it quieter",
            )
        )
    return Recording(rate, length / rate, low == high), warnings


def corrupt(
    utterances: Sequence[Utterance], folder: Path, corruption: Corruption, jobs: int | None = None
) -> Path:
    """Write a corrupted copy of each utterance, and return the path of their manifest."""
    refuse(repeated_ids(utterances))
    noises.check_files([corruption.noise], [corruption.room], 16000)
    targets = [folder / f"{file_name(utterance.id)}.wav" for utterance in utterances]
    sources = {
        os.path.realpath(u.audio) for u in utterances if isinstance(u.audio, str | os.PathLike)
    }
    if sources & set(map(os.path.realpath, targets)):
        raise AsrkitError(
            folder, "holds the recordings that the copies would replace", "Choose another folder"
        )
    if corruption.noise == "babble":
        corruption = replace(corruption, talkers=babble_talkers(utterances, corruption.seed))
    copies, failures = [], []
    with open_workers(jobs) as workers:
        pairs = list(zip(utterances, targets, strict=True))
        outcomes = track(
            workers.map_apart(_write_copy, corruption, pairs), "Corrupting", len(pairs)
        )
        for (utterance, target), (written, problems) in zip(pairs, outcomes, strict=True):
            if not written:
                failures += problems
                continue
            for problem in problems:
                warn(problem)
            copies.append(replace(utterance, audio=target, start=None, end=None, channel=None))
    write_text(folder / "manifest.tsv", manifest_text(reported(copies, failures), folder))
    return folder / "manifest.tsv"


def _write_copy(corruption: Corruption, job: tuple[Utterance, Path]) -> tuple[bool, list[Problem]]:
    utterance, target = job
    warnings: list[Problem] = []
    own = replace(corruption, seed=int(generator(corruption.seed, utterance.id).integers(2**32)))
    try:
        rate = audio.header(utterance)[0]
        samples = audio.read_samples(replace(utterance, _corruption=own), rate, warnings)
    except AsrkitError as error:
        return False, [error.problems[0]]
    if corruption.gain_db <= 0:  # only a gain that was asked for may clip
        samples = samples * min(1.0, 32767 / max(float(abs(samples).max(initial=0)), 1))
    content = io.BytesIO()
    soundfile.write(
        content, np.rint(samples).clip(-32768, 32767).astype(np.int16), rate, format="WAV"
    )
    write_bytes(target, content.getvalue())
    return True, warnings


def segments(utterance: Utterance, config: Endpoints) -> Iterator[Utterance]:
    """The stretches of speech in a recording, with their times in its file."""
    warnings: list[Problem] = []
    rate = audio.header(utterance)[0]
    segmenter, spans = Segmenter(config, rate), []
    for block in audio.sample_blocks(utterance, rate, warnings):
        spans += [(first, len(samples)) for first, samples in segmenter.push(block)]
    spans += [(first, len(samples)) for first, samples in segmenter.finish()]
    if not spans:
        warnings.append(
            Problem(
                where(utterance), "no speech was found", "Lower frontend.endpoints.threshold_db"
            )
        )
    for problem in warnings:
        warn(problem)
    for first, length in spans:
        start = (utterance.start or 0) + first / rate
        name = f"{utterance.id}-{round(start * 1000):08d}"
        yield replace(utterance, id=name, text="", start=start, end=start + length / rate)
