"""Audio files, known by their content, as blocks of samples."""

import itertools
import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import BinaryIO, NamedTuple

import numpy as np
import soundfile

from asrkit.base.arrays import Floats
from asrkit.base.errors import AsrkitError
from asrkit.base.files import PathLike, unreadable
from asrkit.corpus.signatures import HEAD_BYTES, container

_BLOCK = 2**18
_LOSSY = ("mov", "mp3")
_UNKNOWN_LENGTH = 2**31 - 2**16  # streamed headers hold a byte count near 2^31 or 2^32


class Sound(NamedTuple):
    rate: int
    promised: int | None  # samples in each channel according to the header, if it says
    blocks: Iterator[Floats]  # each (samples, channels), in +-1
    first: int = 0  # where the blocks start, since not every format can seek
    slack: int = 0  # samples of codec padding that `promised` may include


@contextmanager
def open_sound(path: PathLike, raw_rate: int | None, start_s: float = 0) -> Iterator[Sound]:
    with ExitStack() as stack:
        try:
            file = stack.enter_context(open(path, "rb", buffering=0))
            head = file.read(HEAD_BYTES)
            file.seek(0)
        except (OSError, ValueError) as error:
            raise unreadable(path, error) from error
        if not head:
            raise AsrkitError(path, "the file is empty", "Record or copy it again")
        kind = container(head)
        if kind in (None, "mp3", "aac") and raw_rate and not _is_mpeg(path, head):
            yield _raw(file, raw_rate)
            return
        if kind is None:
            remedy = "If it is headerless 16-bit PCM, give --raw-rate; otherwise convert it to WAV"
            raise AsrkitError(path, "is not audio in a known format", remedy)
        promised = None
        if kind == "nistsphere":
            promised = _sphere_length(path, head)
        sound = None
        if kind in ("wav", "w64", "aiff", "au", "caf", "flac", "ogg", "nistsphere"):
            sound = _with_libsndfile(stack, file, kind, promised, start_s)
        yield sound or _with_ffmpeg(stack, path, kind, promised)


def _is_mpeg(path: PathLike, head: bytes) -> bool:
    """Raw samples often begin like an MPEG frame, so a tag or the name must agree."""
    return head.startswith(b"ID3") or os.fspath(path).lower().endswith((".mp3", ".aac"))


def _raw(file: BinaryIO, rate: int) -> Sound:
    blocks = (
        np.frombuffer(data, "<i2", len(data) // 2)[:, None] / np.float32(32768)
        for data in iter(lambda: file.read(2 * _BLOCK), b"")
    )
    return Sound(rate, os.fstat(file.fileno()).st_size // 2, blocks)


def _sphere_length(path: PathLike, head: bytes) -> int | None:
    if re.search(rb"sample_coding -s\d+ (mu-law|ulaw),embedded-shorten", head):
        remedy = f"Convert it with: sph2pipe -p -f wav {_quoted(path)} out.wav"
        raise AsrkitError(path, "shorten-compressed u-law cannot be read", remedy)
    count = re.search(rb"sample_count -i (\d{1,18})", head)
    return int(count[1]) if count else None


def _quoted(path: PathLike) -> str:
    import shlex

    return shlex.quote(os.path.abspath(path))


def _with_libsndfile(
    stack: ExitStack, file: BinaryIO, kind: str, promised: int | None, start_s: float
) -> Sound | None:
    """None where FFmpeg should have a try."""
    try:
        # libsndfile closes the descriptor when it fails, so it gets its own.
        sound = stack.enter_context(soundfile.SoundFile(os.dup(file.fileno())))
        first = min(round(start_s * sound.samplerate), sound.frames) if sound.seekable() else 0
        if first:
            sound.seek(first)
    except soundfile.LibsndfileError:
        return None
    if not 0 < sound.frames < 2**62:
        return None
    sizes = re.search(r"(?:data|SSND|Data Size) *: (\d+) \(should be (\d+)\)", sound.extra_info)
    if sizes and int(sizes[2]) and int(sizes[1]) < _UNKNOWN_LENGTH:
        promised = round(sound.frames * int(sizes[1]) / int(sizes[2]))

    def blocks() -> Iterator[Floats]:
        at = first
        try:
            while at < sound.frames:
                block = _read(sound, min(_BLOCK, sound.frames - at))
                if not len(block):
                    return
                at += len(block)
                yield block
        except soundfile.LibsndfileError:  # a cut-off FLAC: FFmpeg saves what there is
            for block in _with_ffmpeg(stack, file.name, kind, None).blocks:
                yield block[at:]
                at = max(0, at - len(block))

    return Sound(sound.samplerate, promised or sound.frames, blocks(), first)


def _read(sound: soundfile.SoundFile, count: int) -> Floats:
    if sound.subtype == "PCM_16":  # NumPy converts faster than libsndfile
        return sound.read(count, "int16", always_2d=True) * np.float32(1 / 32768)
    return sound.read(count, "float32", always_2d=True)


def _with_ffmpeg(stack: ExitStack, path: PathLike, kind: str, promised: int | None) -> Sound:
    """The format is named, so that a playlist cannot make FFmpeg open anything else."""
    import av

    try:
        file = stack.enter_context(open(path, "rb"))  # noqa: SIM115
        opened = stack.enter_context(av.open(file, "r", format=kind, metadata_errors="replace"))
        stream = opened.streams.audio[0]
        frames = opened.decode(stream)
        first = next(frames)
    except (av.FFmpegError, OSError, IndexError, StopIteration, ValueError) as error:
        cause = "holds no samples that can be decoded; it may be damaged or cut off"
        raise AsrkitError(path, cause, "Copy it again, or convert it to WAV") from error
    if promised is None and kind in _LOSSY and stream.duration and stream.time_base:
        promised = round(stream.duration * stream.time_base * first.sample_rate)

    def blocks() -> Iterator[Floats]:
        to_float = av.AudioResampler("fltp", first.layout, first.sample_rate)
        try:
            for frame in itertools.chain([first], frames):
                for converted in to_float.resample(frame):
                    yield converted.to_ndarray().T.astype(np.float32, copy=False)
        except (av.FFmpegError, ValueError):
            return  # the caller compares what came with what was promised

    return Sound(first.sample_rate, promised, blocks(), slack=4096 if kind in _LOSSY else 0)
