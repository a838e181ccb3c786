"""Guessing every 20th word of the LibriSpeech lexicon from the others, or from a sample of them."""

from collections.abc import Iterator

from common import CORPORA, table

from asrkit.language.dictionary import read_dictionary
from asrkit.language.g2p.guessing import SpellingToSound
from asrkit.scoring.alignment import RULES, align
from asrkit.scoring.counts import count

LEXICON = read_dictionary(CORPORA / "librispeech/lexicon.dict", (), None)
HELD_OUT = set(sorted(LEXICON)[::20])


def rows() -> Iterator[list[object]]:
    others = sorted(LEXICON.keys() - HELD_OUT)
    for stride in (1, 10, 100):
        guess = SpellingToSound.learnt_from({word: LEXICON[word] for word in others[::stride]})
        errors = phones = wrong_words = 0
        for word in HELD_OUT:
            guessed = guess(word)
            fewest, length = min(  # against the nearest of its pronunciations
                (count(align(way, guessed, RULES["sclite"])).errors, len(way))
                for way in LEXICON[word]
            )
            errors, phones, wrong_words = (
                errors + fewest,
                phones + length,
                wrong_words + (fewest > 0),
            )
        yield [len(others[::stride]), 100 * errors / phones, 100 * wrong_words / len(HELD_OUT)]


table(
    f"{len(HELD_OUT)} held-out words",
    ["words learnt from", "phone errors, %", "wrong words, %"],
    rows(),
)
