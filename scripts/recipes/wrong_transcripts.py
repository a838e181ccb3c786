"""How far wrong words move the others: wrong_transcripts.py MODEL RECORDING TRANSCRIPT

It is meant for the model of `benchmark/sentences.py`, and its hour of speech.
"""

import resource
import sys
import time

import numpy as np
from common import table

import asrkit

WRONG_SHARE = 0.05


def spoiled(words: list[str], share: float, seed: int = 0) -> tuple[list[str], dict[int, int]]:
    """With words deleted, inserted and changed alike, and the new place of each that is kept."""
    rng, written, places = np.random.default_rng(seed), [], {}
    for place, word in enumerate(words):
        fault = rng.choice(["deleted", "inserted", "changed"]) if rng.random() < share else None
        if fault in ("inserted", "changed"):
            written.append(words[rng.integers(len(words))])
        if fault in (None, "inserted"):
            places[place] = len(written)
            written.append(word)
    return written, places


def shifts(true: list, found: list, places: dict[int, int]) -> np.ndarray:
    """For each word that is kept, the larger move of its two ends, in milliseconds."""
    pairs = ((true[old], found[new]) for old, new in places.items())
    return 1000 * np.array([max(abs(a.start - b.start), abs(a.end - b.end)) for a, b in pairs])


def aligned(model: asrkit.Model, recording: str, words: list[str]) -> list:
    return list(asrkit.align(model, (recording, " ".join(words)), jobs=1)[0].words)


if __name__ == "__main__":
    model, recording = asrkit.Model.load(sys.argv[1]), sys.argv[2]
    words = list(asrkit.read_corpus(sys.argv[3])[0].words)
    written, places = spoiled(words, WRONG_SHARE)
    began = time.process_time()
    found = aligned(model, recording, written)
    seconds = time.process_time() - began
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    true = aligned(model, recording, words)
    kept = set(places.values())
    wrong = [word for place, word in enumerate(found) if place not in kept]
    row = [
        len(words),
        100 * float((shifts(true, found, places) <= 50.001).mean()),
        100 * float(np.mean([word.mark in ("unspoken", "misspoken") for word in wrong])),
        100 * float(np.mean([word.mark in ("unspoken", "misspoken") for word in true])),
        round(seconds),
        megabytes,
    ]
    header = [
        "words",
        "others within 50 ms, %",
        "wrong marked, %",
        "right marked, %",
        "CPU s",
        "MB",
    ]
    table("Aligning a transcript with 5% of wrong words", header, [row])
