"""`english` beside pocketsphinx: english_peers.py [grammars] [boundaries]"""

import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from common import NOISES, WORK, Corpus, corpus, corrupted, table, tested, unlabelled
from open_speech import DIGITS, OPEN_SPEECH, an4, other_commands
from sphinx import decoder, pcm

import asrkit
from asrkit.scoring.boundaries import Interval, boundary_errors

# TIMIT's symbols that CMUdict spells otherwise. A closure belongs to its stop.
TIMIT_PHONES = {
    **{"ax": "ah", "ax-h": "ah", "ix": "ih", "ux": "uw", "axr": "er", "hv": "hh", "dx": "t"},
    **{"el": "l", "em": "m", "en": "n", "nx": "n", "eng": "ng"},
}
RELEASES = {"bcl": "b", "dcl": "d jh", "gcl": "g", "pcl": "p", "tcl": "t ch", "kcl": "k"}


def timit() -> Corpus:
    """Dialect regions 1 to 4."""
    return [
        asrkit.Utterance(
            f"{path.parent.name}-{path.stem}",
            str(path),
            " ".join(word.text for word in timit_labels(path.with_suffix(".wrd"))),
        )
        for path in sorted((OPEN_SPEECH / "timit").glob("dr[1-4]-*/*.wav"))
    ]


def timit_labels(path: Path) -> list[Interval]:
    rows = map(str.split, path.read_text().splitlines())
    return [Interval(text, int(start) / 16000, int(end) / 16000) for start, end, text in rows]


def timit_phones(path: Path) -> list[Interval]:
    phones, releases = [], []
    for label in timit_labels(path):
        if label.text in releases:
            label = label._replace(start=phones.pop().start)
        releases = RELEASES.get(label.text, "").split()
        name = releases[0] if releases else TIMIT_PHONES.get(label.text, label.text)
        if name not in ("h#", "pau", "epi", "q"):
            phones.append(label._replace(text=name.upper()))
    return phones


def sphinx_alignment(utterance: asrkit.Utterance) -> tuple[list[Interval], list[Interval]]:
    """Its words and its phones, or none where it fails."""
    search = decoder(utterance.words, bestpath=False)
    search.set_align_text(utterance.text)
    try:
        for _ in range(2):  # the second pass finds the phones
            search.start_utt()
            search.process_raw(pcm(utterance), full_utt=True)
            search.end_utt()
            if not search.get_alignment():
                search.set_alignment()
    except RuntimeError:
        return [], []
    words, phones = (
        [
            Interval(
                part.name.partition("(")[0], part.start / 100, (part.start + part.duration) / 100
            )
            for part in tier
            if part.name not in ("<sil>", "SIL", "<s>", "</s>")
        ]
        for tier in (search.get_alignment(), search.get_alignment().phones())
    )
    return words, phones


def boundary_rows() -> Iterator[list[object]]:
    speech = timit()
    truths = (
        {u.id: timit_labels(Path(u.audio).with_suffix(".wrd")) for u in speech},
        {u.id: timit_phones(Path(u.audio).with_suffix(".phn")) for u in speech},
    )
    systems = {
        "`english`": {r.id: (r.words, r.phones) for r in asrkit.align("english", speech)},
        "pocketsphinx": {u.id: sphinx_alignment(u) for u in speech},
    }
    keys = ("words", "mean_ms", "median_ms", "percent_within_20_ms", "percent_within_50_ms")
    for tier, (name, truth) in enumerate(zip(("words", "phones"), truths, strict=True)):
        for system, found in systems.items():
            errors = boundary_errors(truth, {key: tiers[tier] for key, tiers in found.items()})
            yield [name, system, *map(errors.record().get, keys)]


def grammar_tasks() -> dict[str, tuple[Corpus, list[str], bool]]:
    """The speech, the words, and whether there may be several."""
    commands, strings, sentences = corpus("commands", "test"), an4("test"), timit()
    others = other_commands()
    in_noise = [
        utterance
        for number, noise in enumerate(NOISES)
        for utterance in corrupted(others[number::3], f"others-{number}", noise=noise, snr_db=10)
    ]

    def words(utterances: Corpus) -> list[str]:
        return sorted({word for utterance in utterances for word in utterance.words})

    return {
        "TIMIT, a loop of its words": (sentences, words(sentences), True),
        "FSDD's test side, at 8 kHz": (corpus("fsdd", "test"), DIGITS, False),
        "the other words of commands": (others, words(others + commands), False),
        "the same at 10 dB": (in_noise, words(others + commands), False),
        "commands' test side": (commands, words(commands), False),
        "AN4's test side, a loop": (strings, words(strings + an4("train")), True),
    }


def sphinx_wer(speech: Corpus, words: list[str], grammar: Path) -> float:
    search = decoder(words, bestpath=False)
    search.add_jsgf_file("task", str(grammar))
    search.activate_search("task")
    found = []
    for utterance in speech:
        search.start_utt()
        search.process_raw(pcm(utterance), full_utt=True)
        search.end_utt()
        found.append(replace(utterance, text=search.hyp().hypstr if search.hyp() else ""))
    return asrkit.score(speech, found).wer


def grammar_rows() -> Iterator[list[object]]:
    grammar = WORK / "task.gram"
    for name, (speech, words, repeats) in grammar_tasks().items():
        choice = " | ".join(words)
        grammar.write_text(f"#JSGF V1.0;\ngrammar task;\npublic <s> = ({choice}){'+' * repeats};\n")
        ours = tested("english", unlabelled(speech), grammar=grammar)
        theirs = sphinx_wer(speech, words, grammar)
        yield [name, len(words), ours.words, ours.wer, theirs, ours.wer / theirs]


if __name__ == "__main__":
    if "boundaries" not in sys.argv[1:] or "grammars" in sys.argv[1:]:
        header = ["task", "vocabulary", "words", "`english`", "pocketsphinx", "ratio"]
        table("WER with a grammar", header, grammar_rows())
    if "grammars" not in sys.argv[1:] or "boundaries" in sys.argv[1:]:
        header = ["tier", "aligner", "matched", "mean, ms", "median", "% within 20", "within 50"]
        table("Boundary errors on TIMIT", header, boundary_rows())
