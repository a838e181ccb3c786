"""Telling audio from other files by their first bytes."""

import os
import re

from asrkit.base.files import PathLike

HEAD_BYTES = 1024
AUDIO_SUFFIXES = frozenset(
    [
        ".wav",
        ".wave",
        ".flac",
        ".ogg",
        ".oga",
        ".opus",
        ".mp3",
        ".m4a",
        ".mp4",
        ".aac",
        ".webm",
        ".mka",
        ".aif",
        ".aiff",
        ".aifc",
        ".au",
        ".snd",
        ".sph",
        ".nist",
        ".caf",
        ".w64",
        ".rf64",
        ".amr",
        ".3gp",
        ".raw",
        ".pcm",
    ]
)
FEATURE_SUFFIXES = {".npy": "npy", ".spf": "spro", ".prm": "spro"} | dict.fromkeys(
    (".htk", ".mfc", ".mfcc", ".plp", ".fbk", ".fbank", ".fea", ".lpc"), "htk"
)

_CONTAINERS = {  # by FFmpeg's names
    "wav": rb"RIFF|RIFX|RF64",
    "flac": rb"fLaC",
    "ogg": rb"OggS",
    "aiff": rb"FORM....AIF",
    "au": rb"\.snd|dns\.",
    "nistsphere": rb"NIST_1A",
    "mov": rb"....ftyp",
    "matroska": rb"\x1a\x45\xdf\xa3",
    "caf": rb"caff\0",
    "w64": rb"riff\x2e\x91",
    "amr": rb"#!AMR",
    "aac": rb"\xff[\xf0\xf1\xf8\xf9]",
    "mp3": rb"ID3[\x02-\x04]|\xff[\xe2\xe3\xf2-\xf5\xfa-\xfd]",
}
_SIGNATURE = re.compile(
    b"|".join(b"(?P<%s>%s)" % (name.encode(), start) for name, start in _CONTAINERS.items()), re.S
)


def container(head: bytes) -> str | None:
    match = _SIGNATURE.match(head)
    return match.lastgroup if match else None


def is_audio(path: PathLike) -> bool:
    """By its name or its content, so that a broken recording is reported and not passed over."""
    name = str(path).lower()
    if name[name.rfind(".") :] in AUDIO_SUFFIXES:
        return True
    if not os.path.isfile(path):  # a pipe would lose the bytes that we look at
        return False
    try:
        with open(path, "rb") as file:
            return container(file.read(16)) is not None
    except (OSError, ValueError):
        return False
