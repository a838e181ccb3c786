"""Where compiled kernels are kept between runs, and what tells when they are stale."""

import hashlib
import mmap
import os
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from asrkit import __version__
from asrkit.base.errors import Problem, log, warn

_BASE = Path(__file__).parent
_IN_EVERY_KERNEL = (_BASE / "kernels.py", _BASE / "lanes.py", _BASE / "arrays.py")

_was_announced = mmap.mmap(-1, 1)  # a byte that forked workers share


@cache
def folder() -> Path | None:
    """The first place that can be written, or None."""
    for place in _places():
        with suppress(OSError):
            place.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=place).close()
            return place
    return None


def _places() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    yield _BASE.parent / "__pycache__" / "kernels"
    caches = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if caches.is_absolute():  # which it is not where there is no home
        yield caches / "asrkit"
    if private := _private_temporary_folder():
        yield private


def _private_temporary_folder() -> Path | None:
    """What a cache holds is run, so no other user may have made this folder or write to it."""
    with suppress(OSError, AttributeError):  # Windows has no user ids
        place = Path(tempfile.gettempdir(), f"asrkit-{os.getuid()}")
        place.mkdir(mode=0o700, exist_ok=True)
        status = place.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            return place
    return None


def stamp(*sources: Path) -> str:
    """Changes with the text of any of these files, which a kernel was compiled from."""
    digest = hashlib.sha1(__version__.encode())
    for source in (*_IN_EVERY_KERNEL, *sources):
        digest.update(_digest_of(source))
    return digest.hexdigest()[:16]


@cache
def _digest_of(source: Path) -> bytes:
    with suppress(OSError):  # a frozen program has no sources, and so only its version
        return hashlib.sha1(source.read_bytes()).digest()
    return b""


def announce_compiling() -> None:
    """Once in a run, since the wait would otherwise look like a hang."""
    if _was_announced[0]:
        return
    _was_announced[0] = True
    if folder():
        log.info("Compiling loops for this processor, which is done once and may take 30 s")
    else:
        cause = "no folder can keep the compiled loops, so every run spends seconds on them"
        warn(Problem("asrkit", cause, "Set NUMBA_CACHE_DIR to a folder that can be written"))
