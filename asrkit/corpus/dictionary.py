"""Pronunciation dictionaries as CMUdict, Sphinx, HTK and Kaldi write them."""

import re
import unicodedata
from collections.abc import Callable

from asrkit.base.errors import AsrkitError, Problem, refuse
from asrkit.corpus.text import numbered_lines

_LONGEST = 1000  # phones in a pronunciation


def parse_dictionary(
    text: str, path: object, unescape: Callable[[str], str] = str, keep_stress: bool = False
) -> dict[str, list[tuple[str, ...]]]:
    """Lines of `word(2) [output] probability phones`, where all but word and phones may be absent.

    Outputs and probabilities are not used. CMUdict's stress marks are dropped, or its vowels
    would have too few examples.
    """
    entries, problems = [], []
    for origin, line in numbered_lines(unicodedata.normalize("NFC", text), path):
        if line.startswith((";;;", "## ", "# ")):
            continue
        word, *phones = re.sub(r"\s#\s.*", "", line).split()
        if phones and re.fullmatch(r"\[.*\]", phones[0]):
            phones = phones[1:]
        while len(phones) > 1 and re.fullmatch(r"\d+[.,]\d+(e-?\d+)?|1", phones[0]):
            phones = phones[1:]
        if not 0 < len(phones) <= _LONGEST:
            problems.append(
                Problem(
                    origin, f"{word!r} has no usable pronunciation", "Write `word phone phone ...`"
                )
            )
        entries.append((unescape(re.sub(r"(?<=.)\(\d+\)$", "", word)), phones))
    refuse(problems)
    if not entries:
        raise AsrkitError(path, "holds no pronunciations", "Write `word phone phone ...`")
    marked = {phone for _, phones in entries for phone in phones if phone[-1].isdigit()}
    stressed = not keep_stress and all(re.fullmatch("[AEIOU][A-Z][012]", phone) for phone in marked)
    words: dict[str, list[tuple[str, ...]]] = {}
    for word, phones in entries:
        spoken = tuple(phone[:2] if stressed and phone in marked else phone for phone in phones)
        if spoken not in words.setdefault(word, []):
            words[word].append(spoken)
    return words
