"""Models to and from HTK."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from asrkit.acoustic.model import AcousticModel
from asrkit.api.data import with_sound
from asrkit.api.extraction import reported, store_features
from asrkit.api.features import fitted_to
from asrkit.api.model import parts_of
from asrkit.base.arrays import Floats
from asrkit.base.errors import AsrkitError, refuse
from asrkit.base.files import read_bytes
from asrkit.base.workers import open_workers
from asrkit.config.schema import Config
from asrkit.corpus.dictionary import parse_dictionary
from asrkit.corpus.text import read_text
from asrkit.corpus.utterance import StoredFeatures, Utterance, repeated_ids
from asrkit.formats import htk_text
from asrkit.formats.feature_folder import write_foreign
from asrkit.formats.htk_export import observed_kind
from asrkit.formats.htk_import import imported
from asrkit.formats.mmf_reader import MmfReader
from asrkit.search.recognizer import hear
from asrkit.training.examples import sounding_features


def import_model(
    paths: Sequence[str],
    config: Config,
    lexicon: str | None,
    models: str | None,
    encoding: str | None,
) -> AcousticModel:
    reader = MmfReader()
    for path in paths:
        head = read_bytes(path)[:4096]
        if head.startswith(b"~") and b"\0" in head[2:] and head[1:2] != b"\0":
            raise AsrkitError(
                path, "a binary MMF cannot be imported", "Rewrite it as text with HHEd, without -B"
            )
        reader.read(read_text(path, encoding), path)
    dictionary = None
    if lexicon:
        dictionary = parse_dictionary(
            read_text(lexicon, encoding), lexicon, _unquoted, keep_stress=True
        )
    listed = map(htk_text.tokens, read_text(models, encoding).split("\n")) if models else ()
    return imported(
        reader, config, dictionary, {names[0]: names[-1] for names in listed if names}, paths[-1]
    )


def _unquoted(word: str) -> str:
    return htk_text.tokens(word)[0] or word


@dataclass(frozen=True)
class _Observed:
    model: AcousticModel
    features: StoredFeatures
    speaker_sums: Floats | None
    frontend = None

    def load(self) -> Floats:
        return hear(self.model, self.features.load(), self.speaker_sums).observations


def write_observations(
    path: str, utterances: list[Utterance], folder: Path, format: str, jobs: int | None
) -> None:
    """Features as the densities see them, normalised and projected, for another tool's decoder."""
    utterances = with_sound(utterances)
    model = fitted_to(parts_of(path), utterances)
    refuse(repeated_ids(utterances))
    with tempfile.TemporaryDirectory() as scratch, open_workers(jobs) as workers:
        done = reported(*store_features(utterances, model.config.frontend, Path(scratch), workers))
        sums: dict[str | None, Floats] = {}
        for u in done:
            if u.speaker and model.normalizer.by_speaker:
                sums[u.speaker] = sums.get(u.speaker, 0) + model.normalizer.sums(
                    sounding_features(u)
                )
        observed = [
            replace(u, _stored=_Observed(model, u._stored, sums.get(u.speaker)))
            for u in done
            if u._stored
        ]
        write_foreign(
            folder,
            observed,
            format,
            observed_kind(model),
            model.frontend.step_s,
            workers,
            folder.absolute(),
        )
