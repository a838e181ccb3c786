"""Audio as it arrives, in chunks of 16-bit samples."""

import io
import queue
from collections.abc import Iterator

import numpy as np

from asrkit.base.arrays import Ints
from asrkit.base.errors import AsrkitError, Problem, warn


def piped(stream: io.BufferedIOBase) -> Iterator[Ints]:
    """Little-endian mono PCM, passed on as soon as any of it has come."""
    left = b""
    while data := stream.read1(2**16):
        data = left + data
        yield np.frombuffer(data, "<i2", len(data) // 2)
        left = data[len(data) // 2 * 2 :]


def microphone(rate: int) -> Iterator[Ints]:
    try:
        import sounddevice
    except (ImportError, OSError) as error:
        remedy = "Install asrkit with its extra 'live' and the PortAudio library, or pipe audio in"
        raise AsrkitError("microphone", f"cannot be opened ({error})", remedy) from error
    chunks: queue.SimpleQueue[tuple[Ints, bool]] = queue.SimpleQueue()

    def heard(samples: Ints, _count: int, _time: object, status: object) -> None:
        chunks.put((samples.copy(), bool(status)))

    try:
        with sounddevice.InputStream(rate, rate // 50, channels=1, dtype="int16", callback=heard):
            while True:
                samples, overflowed = chunks.get()
                if overflowed:
                    warn(Problem("microphone", "samples were lost", "Close other programs"))
                yield samples
    except sounddevice.PortAudioError as error:
        remedy = "Check the input device, or give --raw-rate with a rate that it has"
        raise AsrkitError("microphone", f"cannot be opened ({error})", remedy) from error
