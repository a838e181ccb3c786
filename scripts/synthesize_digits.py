"""Write isolated and connected digits in many eSpeak NG voices: synthesize_digits.py FOLDER"""

import ctypes
import sys
from pathlib import Path

import espeakng_loader
import numpy as np
import soundfile

DIGITS = ["zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"]
VOICES = {
    "train": [
        "m1",
        "m2",
        "m3",
        "m4",
        "m5",
        "m7",
        "f1",
        "f2",
        "f3",
        "f5",
        "klatt",
        "klatt2",
        "Andy",
        "Annie",
        "linda",
        "john",
    ],
    "test": ["m6", "f4", "klatt3", "steph"],
}
ACCENTS = ["en-us", "en", "en-gb-x-rp"]
_SYNCHRONOUS, _SPEED, _PITCH = 2, 1, 3
_Callback = ctypes.CFUNCTYPE(
    ctypes.c_int, ctypes.POINTER(ctypes.c_short), ctypes.c_int, ctypes.c_void_p
)


class Synthesizer:
    def __init__(self) -> None:
        self._library = ctypes.CDLL(espeakng_loader.get_library_path())
        self.rate = self._library.espeak_Initialize(
            _SYNCHRONOUS, 0, espeakng_loader.get_data_path().encode(), 0
        )
        self._samples: list[int] = []
        self._callback = _Callback(
            lambda samples, count, _: self._samples.extend(samples[:count] if count else ()) or 0
        )
        self._library.espeak_SetSynthCallback(self._callback)

    def say(self, text: str, voice: str, rng: np.random.Generator) -> np.ndarray:
        if self._library.espeak_SetVoiceByName(f"{rng.choice(ACCENTS)}+{voice}".encode()):
            sys.exit(f"eSpeak NG has no voice {voice}")
        self._library.espeak_SetParameter(_SPEED, int(rng.integers(130, 190)), 0)
        self._library.espeak_SetParameter(_PITCH, int(rng.integers(30, 70)), 0)
        self._samples.clear()
        self._library.espeak_Synth(
            text.encode(), ctypes.c_size_t(len(text) + 1), 0, 1, 0, 0, None, None
        )
        speech = np.pad(self._samples, rng.integers(self.rate // 10, self.rate // 4, 2)) / 65536
        return speech + rng.normal(0, 0.001, len(speech))


def main(folder: Path) -> None:
    synthesizer, rng = Synthesizer(), np.random.default_rng(0)
    for kind in ("isolated", "connected"):
        (folder / kind / "wav").mkdir(parents=True, exist_ok=True)
        for side, voices in VOICES.items():
            lines = ["audio\tspeaker\ttext"]
            for voice in voices:
                strings = [" ".join(rng.choice(DIGITS, rng.integers(2, 6))) for _ in range(12)]
                for take, text in enumerate(DIGITS * 2 if kind == "isolated" else strings):
                    audio = f"wav/{voice}_{take}.wav"
                    soundfile.write(
                        folder / kind / audio, synthesizer.say(text, voice, rng), synthesizer.rate
                    )
                    lines.append(f"{audio}\t{voice}\t{text}")
            (folder / kind / f"{side}.tsv").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
