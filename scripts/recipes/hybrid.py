"""`hybrid` against `default`, in one pass and with no speaker labels: hybrid.py [TASK]..."""

import sys
from pathlib import Path

import numpy as np
from common import NOISES, Corpus, corpus, corrupted, table, tested, trained, unlabelled

import asrkit
from asrkit.scoring.scores import Score
from asrkit.scoring.significance import wer_interval

SNRS = (20, 15, 10, 5, 0)


def with_interval(score: Score) -> str:
    low, high = wer_interval(score) or (0, 100)
    return f"{score.wer:.2f} ({low:.1f} to {high:.1f})"


def on_test_side(preset: str, name: str, training: Corpus, suffix: str = "") -> str:
    model = trained(f"{preset}-{name}{suffix}", training, config=preset)
    return with_interval(tested(model, unlabelled(corpus(name, "test"))))


def an4(preset: str) -> str:
    return on_test_side(preset, "an4", corpus("an4", "train"))


def commands(preset: str) -> str:
    return on_test_side(preset, "commands", corpus("commands", "train"))


def an4_in_noise(preset: str) -> float:
    model = trained(f"{preset}-an4", corpus("an4", "train"), config=preset)
    tests = (
        corrupted(corpus("an4", "test"), f"an4-{Path(noise).stem}-{snr}", noise=noise, snr_db=snr)
        for noise in NOISES
        for snr in SNRS
    )
    return float(np.mean([tested(model, unlabelled(test)).wer for test in tests]))


def commands_from_ten_examples(preset: str) -> str:
    everything, rng = corpus("commands", "train"), np.random.default_rng(0)
    few = []
    for word in sorted({utterance.text for utterance in everything}):
        own = [utterance for utterance in everything if utterance.text == word]
        few += [own[i] for i in rng.permutation(len(own))[:10]]
    return on_test_side(preset, "commands", few, "-ten")


def fsdd_by_speaker(preset: str) -> str:
    everything, results = corpus("fsdd", "train") + corpus("fsdd", "test"), []
    for speaker in sorted({u.speaker for u in everything}):
        others = [u for u in everything if u.speaker != speaker]
        own = unlabelled([u for u in everything if u.speaker == speaker])
        model = trained(f"{preset}-without-{speaker}", others, config=preset)
        results += (found := asrkit.recognize(model, own, confidence=False))
        print(f"{preset}, {speaker}: {asrkit.score(own, found).wer:.1f}", file=sys.stderr)
    return with_interval(asrkit.score(everything, results))


TASKS = (an4, commands, an4_in_noise, commands_from_ten_examples, fsdd_by_speaker)
table(
    "WER",
    ["task", "`default`", "`hybrid`"],
    (
        [task.__name__.replace("_", " "), task("default"), task("hybrid")]
        for task in TASKS
        if task.__name__ in sys.argv[1:] or not sys.argv[1:]
    ),
)
