"""The larger open corpora, and the speakers that the bundled models never train on.

LIBRISPEECH names the folder with that corpus's audio and manifests. OPEN_SPEECH names one that
holds the repositories `speechocean762`, `isolated-speech-commands`, `wake-word-benchmark` and
`lt_speech_commands`, and TIMIT's sample as `timit`.
"""

import os
from dataclasses import replace
from itertools import groupby, islice
from pathlib import Path

from common import CORPORA, Corpus, corpus

import asrkit

LIBRISPEECH = Path(os.environ.get("LIBRISPEECH", CORPORA / "librispeech"))
OPEN_SPEECH = Path(os.environ.get("OPEN_SPEECH", CORPORA))
DIGITS = ["zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"]

_OLDEST_CHILD = 15


def librispeech(side: str) -> Corpus:
    return asrkit.read_corpus(LIBRISPEECH / f"{side}.tsv")


def an4(side: str) -> Corpus:
    return [replace(u, text=(u.text or "").lower()) for u in corpus("an4", side)]


def learners() -> Corpus:
    """speechocean762's training list: Mandarin speakers, half of them children."""
    folder = OPEN_SPEECH / "speechocean762"

    def listed(name: str) -> dict[str, str]:
        lines = (folder / "train" / name).read_text().splitlines()
        return dict(line.split(maxsplit=1) for line in lines)

    texts, speakers, ages = listed("text"), listed("utt2spk"), listed("spk2age")
    return [
        asrkit.Utterance(
            name,
            str(folder / path),
            texts[name].lower(),
            f"learner-{speakers[name]}",
            columns={"age": "child" if int(ages[speakers[name]]) <= _OLDEST_CHILD else "adult"},
        )
        for name, path in listed("wav.scp").items()
    ]


def more_commands(most_each: int | None = None) -> Corpus:
    """Speech Commands clips of 478 more speakers, with at most so many from each."""
    folder = OPEN_SPEECH / "isolated-speech-commands" / "recipe" / "audio"
    clips = [
        asrkit.Utterance(f"{p.parent.name}-{p.stem}", str(p), p.parent.name, p.stem.split("_")[0])
        for p in sorted(folder.glob("*/*.wav"), key=lambda path: (path.name, path.parent.name))
    ]
    return [u for _, own in groupby(clips, lambda u: u.speaker) for u in islice(own, most_each)]


def other_commands() -> Corpus:
    """`unknown.tsv`, with the words that its files' names give."""
    clips = corpus("commands", "unknown")
    return [replace(clip, text=Path(clip.audio).name.partition("_")[0]) for clip in clips]


def held_out(utterances: Corpus, share: int = 8) -> tuple[Corpus, Corpus]:
    """Those to train on, and those of one speaker in `share`."""
    aside = set(sorted({u.speaker or "" for u in utterances})[::share])
    kept = [u for u in utterances if u.speaker not in aside]
    return kept, [u for u in utterances if u.speaker in aside]


def of_digits(utterances: Corpus) -> Corpus:
    return [u for u in utterances if u.words and set(u.words) <= set(DIGITS)]


def wake_words(phrase: str) -> tuple[Corpus, Corpus]:
    """The 100 clips to learn from, and the others."""
    paths = sorted((OPEN_SPEECH / "wake-word-benchmark" / "audio" / phrase).iterdir())
    name = phrase.replace(" ", "_")
    clips = [asrkit.Utterance(f"{name}-{path.stem}", str(path), phrase) for path in paths]
    return clips[:100], clips[100:]
