"""Corpora given as lists of files: Sphinx's fileids and HTK's scripts."""

import os
import re
from dataclasses import replace
from pathlib import Path, PurePosixPath

from asrkit.corpus.manifest import locate
from asrkit.corpus.signatures import AUDIO_SUFFIXES, FEATURE_SUFFIXES
from asrkit.corpus.text import numbered_lines, read_text
from asrkit.corpus.utterance import Utterance
from asrkit.formats.transcripts import parse_transcripts

_SCRIPT_LINE = re.compile(r"(?:([^=]+)=)?(.+?)(?:\[(\d{1,9}),\s*(\d{1,9})\])?")
_SPHINX_SUFFIXES = (".wav", ".flac", ".sph", *sorted(AUDIO_SUFFIXES))


def read_sphinx(fileids: Path, encoding: str | None) -> list[Utterance]:
    """The audio is under `wav` beside `etc`. A file's folder is its speaker, as in Sphinx."""
    homes = (fileids.parent / ".." / "wav", fileids.parent / "wav", fileids.parent)
    utterances = []
    for origin, line in numbered_lines(read_text(fileids, encoding), fileids):
        name = PurePosixPath(line.replace("\\", "/"))
        paths = (os.path.normpath(f"{home / name}{s}") for home in homes for s in _SPHINX_SUFFIXES)
        audio = next(filter(os.path.exists, paths), f"{homes[0] / name}.wav")
        utterances.append(
            Utterance(name.name, audio, speaker=name.parent.name or None, _origin=origin)
        )
    transcription = fileids.with_suffix(".transcription")
    if not transcription.exists():
        return utterances
    transcripts = parse_transcripts(read_text(transcription, encoding), transcription)
    for transcript in transcripts:
        words = [word for word in transcript.words if word not in ("<s>", "</s>", "<sil>")]
        name = PurePosixPath(transcript.id)
        utterances.append(replace(transcript, id=name.name, text=" ".join(words)))
    return utterances


def is_script(text: str) -> bool:
    """Whether the first line is a path to audio or features, as in an HTK script."""
    first = text.lstrip().partition("\n")[0].strip().strip('"')
    suffix = os.path.splitext(re.sub(r"\[[\d, ]+\]$", "", first))[1].lower()
    return suffix in AUDIO_SUFFIXES or suffix in FEATURE_SUFFIXES


def parse_script(text: str, path: Path) -> list[Utterance]:
    """Lines of `file`, `name=file[first,last]`, or HCopy's `source target`."""
    utterances = []
    for origin, line in numbered_lines(text, path):
        match = _SCRIPT_LINE.fullmatch(line)
        assert match is not None
        name, file, first, last = match.groups()
        if os.path.exists(locate(line, path.parent)):
            name, file = None, line
        quoted = re.match(r'"([^"]+)"', file)
        choices = [quoted[1]] if quoted else [file, *file.rsplit(None, 1)[:1]]
        found = [locate(choice, path.parent) for choice in choices]
        name = PurePosixPath(name).stem if name else ""
        utterance = Utterance(name, next(filter(os.path.exists, found), found[0]), _origin=origin)
        if first:
            from asrkit.formats.feature_files import ForeignFeatures

            features = ForeignFeatures(utterance.audio, "htk", frames=(int(first), int(last)))
            utterance = replace(utterance, _stored=features)
        utterances.append(utterance)
    return utterances
