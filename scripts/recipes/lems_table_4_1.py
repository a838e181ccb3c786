"""Protopapas, table 4.1, on AN4's letter-and-digit utterances; the presets; codebook seeds."""

import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from common import ROOMS, corpus, corrupted, table, tested, trained

from asrkit.corpus.audio import header

DIGITS = {"ZERO", "OH", "ONE", "TWO", "THREE", "FOUR", "FIVE", "SIX", "SEVEN", "EIGHT", "NINE"}
TRAINING, TEST = corpus("an4", "train"), corpus("an4", "test")
TEST_S = sum(header(utterance)[1] or 0 for utterance in TEST)
SPELT = [u for u in TEST if all(len(word) == 1 or word in DIGITS for word in u.words)]
DISTANT = [
    replace(u, id=f"{u.id} {room}", speaker=f"{u.speaker} {room}")
    for room in ROOMS
    for u in corrupted(SPELT, Path(room).stem, room=room, gain_db=-20)
]


def front_ends() -> Iterator[list[object]]:
    for preset in ("warped-lpcc", "lems-plp", "multiwindow"):
        for emission, durations, penalty in (("discrete", "gamma", -15), ("tied", "poisson", -20)):
            settings = {
                "frontend.deltas": 1,
                "model.emission": emission,
                "model.durations": durations,
            }
            settings |= {"training.rehearse": False, "training.penalty": penalty}
            model = trained(f"{preset}-{emission}", TRAINING, config=preset, settings=settings)
            yield [
                f"`{preset}`",
                emission,
                *(tested(model, side).bottom_line for side in (SPELT, DISTANT)),
            ]


def presets() -> Iterator[list[object]]:
    for preset in ("lems-discrete", "lems-tied"):
        digits = trained(
            f"{preset}-fsdd",
            corpus("fsdd", "train"),
            config=preset,
            settings={"training.rehearse": False},
        )
        began = time.perf_counter()
        model = trained(f"{preset}-an4", TRAINING, config=preset)
        middle = time.perf_counter()
        wer, ended = tested(model, TEST).wer, time.perf_counter()
        yield [
            f"`{preset}`",
            tested(digits, corpus("fsdd", "test")).accuracy,
            wer,
            round(middle - began),
            round(TEST_S / (ended - middle)),
        ]


def seeds() -> Iterator[list[object]]:
    for seed in range(4):
        settings = {
            "model.durations": "none",
            "training.rehearse": False,
            "training.penalty": -15,
            "training.seed": seed,
        }
        yield [
            seed,
            tested(
                trained(f"seed-{seed}", TRAINING, config="lems-discrete", settings=settings), TEST
            ).wer,
        ]


table(
    "The presets",
    ["preset", "FSDD accuracy", "AN4 WER", "AN4 training s", "times real time"],
    presets(),
)
table(
    f"Bottom line on {len(SPELT)} utterances", ["features", "model", "clean", "rooms"], front_ends()
)
table("Codebook seeds, without durations", ["seed", "AN4 WER"], seeds())
