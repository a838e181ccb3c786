"""Audio files, known by their content, as blocks of samples."""

import itertools
import os
import re
import shlex
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np

from asrkit.base.arrays import Floats
from asrkit.base.errors import AsrkitError
from asrkit.base.files import PathLike
from asrkit.corpus.containers import framing_fault, second_start
from asrkit.corpus.signatures import (
    HEAD_BYTES,
    HTK_HEADER_BYTES,
    container,
    htk_waveform,
    plain_wav,
)
from asrkit.corpus.sound import BLOCK_SAMPLES, Sound, resampled
from asrkit.corpus.sources import Span, after_tags, open_source

_FOR_LIBSNDFILE = ("wav", "w64", "aiff", "au", "caf", "flac", "ogg", "nistsphere")
_LARGE_BYTES = 2**20

# A list may name a thousand parts of one large file, which should be searched only once.
_unjoined: set[tuple[int, ...]] = set()


@contextmanager
def open_sound(path: PathLike, raw_rate: int | None, start_s: float = 0) -> Iterator[Sound]:
    """`path` is a file or `archive.ark:OFFSET`. `raw_rate` serves only if it has no header."""
    with open_source(path) as source, ExitStack() as stack:
        head = source.at(0, HEAD_BYTES)
        if not head:
            raise AsrkitError(path, "the file is empty", "Record or copy it again")
        if wav := plain_wav(head, source.size):
            samples, first = source.part(wav.start), round(start_s * wav.rate)
            yield _pcm(samples, wav.rate, "<", wav.samples, wav.channels, first)
            return
        htk = htk_waveform(head, source.size)
        if htk and (htk.is_whole or not raw_rate):
            yield _pcm(source.part(HTK_HEADER_BYTES), htk.rate, htk.byte_order, htk.samples)
        elif raw_rate and container(head) in (None, "mp3", "aac") and not _is_mpeg(path, head):
            yield _pcm(source, raw_rate, "<", source.size // 2)
        else:
            files = list(_joined_files(source, path))
            if len(files) > 1:
                yield _one_after_another(files, path)
            else:
                yield _decoded(stack, *files[0], path, start_s)


def _is_mpeg(path: PathLike, head: bytes) -> bool:
    """Raw samples often begin like an MPEG frame, so a tag or the name must agree."""
    has_tag = head.startswith((b"ID3", b"APETAGEX"))
    return has_tag or os.fspath(path).lower().endswith((".mp3", ".aac"))


def _pcm(
    source: Span, rate: int, byte_order: str, promised: int, channels: int = 1, first: int = 0
) -> Sound:
    """16-bit samples, from the `first` on."""
    width = 2 * channels
    present = min(promised, source.size // width)
    first = min(first, present)

    def blocks() -> Iterator[Floats]:
        for start in range(first, present, BLOCK_SAMPLES):
            content = source.at(width * start, width * min(BLOCK_SAMPLES, present - start))
            whole = np.frombuffer(content, f"{byte_order}i2", len(content) // width * channels)
            block = whole.astype(np.float32).reshape(-1, channels)
            block *= 1 / 32768
            yield block

    return Sound(rate, promised, blocks(), first, present=present)


def _joined_files(source: Span, path: PathLike) -> Iterator[tuple[Span, str]]:
    """The files in `source`, each with its container. Nearly always there is one."""
    status = source.file.status
    version = (status.st_dev, status.st_ino, status.st_mtime_ns, source.start, source.size)
    for count in itertools.count():
        untagged = after_tags(source)
        kind = container(untagged.at(0, 16))
        if kind is None and untagged is source:
            remedy = "If it is headerless 16-bit PCM, give --raw-rate; otherwise convert it to WAV"
            raise AsrkitError(path, "is not audio in a known format", remedy)
        kind = kind or "mp3"  # behind a tag, FFmpeg looks for the first frame
        stop = None if version in _unjoined else second_start(untagged, kind)
        yield untagged.part(0, stop), kind
        if stop is None:
            if count == 0 and source.size > _LARGE_BYTES:
                _unjoined.add(version)
            return
        source = untagged.part(stop)


def _one_after_another(files: list[tuple[Span, str]], path: PathLike) -> Sound:
    """At the rate of the first."""
    with ExitStack() as stack:
        rate = _decoded(stack, *files[0], path, 0).rate
    faults: list[str] = []

    def blocks() -> Iterator[Floats]:
        for source, kind in files:
            with ExitStack() as stack:
                sound = _decoded(stack, source, kind, path, 0)
                same_rate = sound.rate == rate
                yield from sound.blocks if same_rate else resampled(sound.blocks, sound.rate, rate)
            faults.extend(sound.faults)
            if sound.present is not None and sound.present < (sound.promised or 0):
                faults.append("is cut off: the last of its joined files is incomplete")

    return Sound(rate, None, blocks(), faults=faults)


def _decoded(stack: ExitStack, source: Span, kind: str, path: PathLike, start_s: float) -> Sound:
    faults: list[str] = []
    promised = _sphere_length(path, source.at(0, HEAD_BYTES)) if kind == "nistsphere" else None
    sound = _with_libsndfile(stack, source, kind, path, start_s, faults)
    sound = sound or _with_ffmpeg(stack, source, kind, path, faults)

    def blocks() -> Iterator[Floats]:
        yield from sound.blocks
        if fault := framing_fault(source, kind):
            faults.append(fault)

    return sound._replace(promised=promised or sound.promised, blocks=blocks(), faults=faults)


def _sphere_length(path: PathLike, head: bytes) -> int | None:
    if re.search(rb"sample_coding -s\d+ (mu-law|ulaw),embedded-shorten", head):
        remedy = f"Convert it with: sph2pipe -p -f wav {shlex.quote(os.path.abspath(path))} out.wav"
        raise AsrkitError(path, "shorten-compressed u-law cannot be read", remedy)
    count = re.search(rb"sample_count -i (\d{1,18})", head)
    return int(count[1]) if count else None


def _with_libsndfile(
    stack: ExitStack, source: Span, kind: str, path: PathLike, start_s: float, faults: list[str]
) -> Sound | None:
    """None where FFmpeg should have a try."""
    if kind not in _FOR_LIBSNDFILE:
        return None
    from asrkit.corpus import sndfile  # which plain WAV files do without

    return sndfile.decoded(
        stack, source, start_s, lambda: _with_ffmpeg(stack, source, kind, path, faults)
    )


def _with_ffmpeg(
    stack: ExitStack, source: Span, kind: str, path: PathLike, faults: list[str]
) -> Sound:
    from asrkit.corpus import ffmpeg  # slow to import, and seldom needed

    return ffmpeg.decoded(stack, source, path, kind, faults)
