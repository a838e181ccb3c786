"""Yuan, tables 7.3, 7.5 and 7.6: spectral subtraction and end-pointing in noise."""

from collections.abc import Iterator
from dataclasses import replace

from common import NOISES, Corpus, corpus, corrupted, table, tested, trained

METHODS = {
    "baseline": {},
    "half-wave": {"frontend.subtraction": "half-wave"},
    "full-wave": {"frontend.subtraction": "full-wave"},
    "end points": {"frontend.trim": True},
    "end points, half-wave": {"frontend.trim": True, "frontend.subtraction": "half-wave"},
    "end points, full-wave": {"frontend.trim": True, "frontend.subtraction": "full-wave"},
    "over-subtraction": {"frontend.subtraction": "over"},
}
TABLE_7_4 = {"frontend.endpoints.end_ratio": 8, "frontend.endpoints.end_frames": 50}
KINDS = [*NOISES, "babble"]
SNRS = (20, 15, 10, 5)


def mixed(name: str, side: str, snr: int, pad: float) -> Corpus:
    """Each kind of noise on a quarter of the utterances, as in Aurora 2."""
    clean = corpus(name, side)
    changes = {"snr_db": snr, "pad_s": (pad, pad)}
    parts = (
        corrupted(clean[i :: len(KINDS)], f"{name}-{side}-{snr}-{i}", noise=kind, **changes)
        for i, kind in enumerate(KINDS)
    )
    return [replace(utterance, speaker=None) for part in parts for utterance in part]


def rows() -> Iterator[list[object]]:
    digits, noisy_digits = mixed("fsdd", "train", 10, 0.3), mixed("fsdd", "test", 10, 0.3)
    tests = [corpus("an4", "test"), *(mixed("an4", "test", snr, 0) for snr in SNRS)]
    for name, keys in METHODS.items():
        keys = keys | {"training.rehearse": False}
        isolated = trained(f"7.3 {name}", digits, config="dsp", settings=keys)
        connected = trained(
            f"7.5 {name}", corpus("an4", "train"), config="dsp", settings=keys | TABLE_7_4
        )
        yield [
            name,
            tested(isolated, noisy_digits).accuracy,
            *(tested(connected, test).accuracy for test in tests),
        ]


table(
    "Word accuracy", ["method", "FSDD, 10 dB", "AN4, clean", *(f"{snr} dB" for snr in SNRS)], rows()
)
