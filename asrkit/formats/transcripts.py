"""Reading transcripts that come without audio: trn, Kaldi text, CTM and MLF."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from pathlib import PurePath

from asrkit.base.errors import AsrkitError, Problem, refuse
from asrkit.base.files import PathLike
from asrkit.corpus.text import numbered_lines
from asrkit.corpus.utterance import Utterance
from asrkit.formats import htk_text

Entry = tuple[str, str, str]  # "file:line", id, text

_NUMBER = r"\d+(?:[.,]\d*)?"
_CTM = re.compile(rf"(\S+)\s+\w+\s+({_NUMBER})\s+{_NUMBER}\s+(\S+)(?:\s+\S+)?")


def parse_transcripts(text: str, path: PathLike) -> list[Utterance]:
    lines = [line for line in numbered_lines(text, path) if not line[1].startswith(";;")]
    name = PurePath(path).name.lower()
    entries: Iterator[Entry]
    if lines and lines[0][1].startswith("#!MLF!#"):
        entries = _mlf(lines[1:])
    elif name.endswith(".ctm") or (lines and all(_is_ctm(line) for _, line in lines)):
        entries = _ctm(lines)
    elif name != "text" and (name.endswith((".trn", ".transcription")) or _is_trn(lines)):
        entries = _trn(lines)
    else:
        entries = _kaldi(lines)
    found = list(entries)
    refuse(
        Problem(origin, "has an empty id", "Give it one") for origin, name, _ in found if not name
    )
    return [
        Utterance(unicodedata.normalize("NFC", name), text=words, _origin=origin)
        for origin, name, words in found
    ]


def _is_trn(lines: list[tuple[str, str]]) -> bool:
    """Kaldi's lines may end in a bracket too, but each starts with an id of its own."""
    bracketed = sum(line.endswith(")") for _, line in lines)
    starts_repeat = len({line.split()[0] for _, line in lines}) < len(lines)
    return bracketed == len(lines) or (starts_repeat and 2 * bracketed > len(lines))


def _kaldi(lines: list[tuple[str, str]]) -> Iterator[Entry]:
    for origin, line in lines:
        name, *words = line.split()
        yield origin, name, " ".join(words)


def _trn(lines: list[tuple[str, str]]) -> Iterator[Entry]:
    problems = []
    for origin, line in lines:
        opening = _id_bracket(line)
        if opening is None:
            problems.append(Problem(origin, "has no id", "End the line as in `seven three (id)`"))
            continue
        words = line[:opening].split()
        if words[:1] == ["<s>"] and words[-1:] == ["</s>"]:  # Sphinx's
            words = words[1:-1]
        yield origin, line[opening + 1 : -1].strip(), " ".join(words)
    refuse(problems)


def _id_bracket(line: str) -> int | None:
    """Where the id opens. Both words and ids may hold brackets of their own."""
    if not line.endswith(")") or "(" not in line:
        return None
    depth = 0
    for at in reversed(range(len(line))):
        depth += (line[at] == ")") - (line[at] == "(")
        if line[at] == "(" and depth <= 0 and not line[at - 1 : at].strip():
            return at
    spaced = line.rfind(" (")
    return spaced + 1 if spaced >= 0 else line.index("(")


def _is_ctm(line: str) -> bool:
    return bool(_CTM.fullmatch(line)) and all("." in cell for cell in line.split()[2:4])


def _ctm(lines: list[tuple[str, str]]) -> Iterator[Entry]:
    timed: dict[str, list[tuple[float, str, str]]] = defaultdict(list)
    for origin, line in lines:
        match = _CTM.fullmatch(line)
        if not match:
            raise AsrkitError(origin, "is not a CTM line", "Write `id channel start duration word`")
        timed[match[1]].append((float(match[2].replace(",", ".")), origin, match[3]))
    for name, words in timed.items():
        yield words[0][1], name, " ".join(word for *_, word in sorted(words, key=lambda w: w[0]))


def _mlf(lines: list[tuple[str, str]]) -> Iterator[Entry]:
    remaining = iter(lines)
    for origin, pattern in remaining:
        if pattern.startswith("#!MLF!#"):
            continue
        if not re.fullmatch(r'"[^"]+"', pattern.replace('\\"', "")):
            remedy = 'Start each entry with a line such as "*/id.lab", and list its words below'
            raise AsrkitError(origin, f"{pattern[:60]!r} is not a label file's name", remedy)
        labels = []
        for _, line in remaining:
            if line == ".":
                break
            labels.append(line)
        else:
            raise AsrkitError(origin, "the entry never ends", "End it with a line holding `.`")
        name = pattern[1:-1]
        name = htk_text.unescape(name) if "/" in name else name.replace("\\", "/")
        name = name.removeprefix("*/") if name.startswith("*/") else name.rpartition("/")[2]
        yield origin, re.sub(r"\.\w{1,4}$", "", name), label_words(labels)


def label_words(lines: list[str]) -> str:
    """The words of HTK label lines, `[start end] word [score]`; of the first alternative."""
    words = []
    for line in lines[: lines.index("///")] if "///" in lines else lines:
        cells = line.split()
        times = 0
        while times < min(2, len(cells) - 1) and cells[times].isdecimal():
            times += 1
        words.append(htk_text.tokens(line)[times])
    return " ".join(words)
