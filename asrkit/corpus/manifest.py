"""Manifests: tables and JSON Lines that list utterances."""

import csv
import io
import json
import math
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import Any

from asrkit.base import limits
from asrkit.base.errors import AsrkitError, Problem, refuse, some
from asrkit.base.files import PathLike
from asrkit.corpus.text import numbered_lines
from asrkit.corpus.utterance import Utterance

Row = tuple[str, dict[str, str]]  # "file:line", and the cells by column

_NAMES = {  # each column's usual names, the surest first
    "audio": "audio audio_filepath audio_path audio_file wav_filename wav_path file_path filepath "
    "path file_name filename file wav recording",
    "text": "text transcript transcription sentence words word label class",
    "id": "id utterance_id utt_id utterance utt key",
    "speaker": "speaker speaker_id spk_id spk client_id talker",
    "start": "start start_time begin offset",
    "end": "end end_time stop",
    "channel": "channel",
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}
_CHANNELS = {"A": 1, "B": 2} | {str(n): n for n in range(1, 65)}
_TITLE_LINES = 20  # how far down a header may stand

csv.field_size_limit(limits.LINE_CHARACTERS)


def parse_manifest(text: str, path: PathLike) -> list[Utterance] | None:
    """The utterances listed, or None if `text` has no manifest's header."""
    rows = _json_rows(text, path) if re.match(r'\s*\{\s*"', text) else _table_rows(text, path)
    if rows is None:
        return None
    utterances, problems = [], list[Problem]()
    for origin, cells in rows:
        try:
            utterances.append(_utterance(cells, origin, os.path.dirname(path)))
        except AsrkitError as error:
            problems += error.problems
    refuse(problems)
    return utterances


def locate(written: str, folder: PathLike) -> str:
    """A listed path: beside the list, or else from the working folder; with either slash."""
    likeliest = os.path.join(folder, written)
    if os.path.exists(likeliest):
        return likeliest
    forward = os.path.expanduser(written.replace("\\", "/"))
    spellings = [unicodedata.normalize(form, forward) for form in ("NFC", "NFD")]
    # Common Voice keeps its audio in clips/.
    bases = (folder, "", os.path.join(folder, "clips"))
    candidates = (os.path.join(base, name) for base in bases for name in [forward, *spellings])
    return next(filter(os.path.exists, candidates), likeliest)


def with_ids(utterances: Sequence[Utterance]) -> list[Utterance]:
    """Give each unnamed utterance its file's stem, lengthened by folders where stems repeat."""
    parts = {i: _id_parts(u) for i, u in enumerate(utterances) if not u.id}
    names: dict[int, str] = {}
    taken = {u.id for u in utterances}
    depth = 1
    while parts:
        tried = {i: "_".join("-".join(p[-depth:]).split()) for i, p in parts.items()}
        counts = Counter(tried.values())
        for i, name in tried.items():
            if counts[name] == 1 and name not in taken:
                names[i] = name
            elif depth >= len(parts[i]):  # a.wav beside a.flac, or one file listed twice
                suffix = PurePath(utterances[i].audio).suffix
                names[i] = "_".join(parts[i][-1].split()) + suffix
        taken |= set(names.values())
        parts = {i: p for i, p in parts.items() if i not in names}
        depth += 1
    return [replace(u, id=names[i]) if i in names else u for i, u in enumerate(utterances)]


def _id_parts(utterance: Utterance) -> list[str]:
    path = unicodedata.normalize("NFC", os.path.abspath(utterance.audio))
    *folders, stem = os.path.splitext(path)[0].split(os.sep)
    if utterance.start is not None:
        stem += f"-{round(utterance.start * 1000):08d}"
    return [*filter(None, folders), stem]


def _column(header: str) -> str:
    return re.sub(r"[\s-]+", "_", header.strip().casefold())


def _table_rows(text: str, path: PathLike) -> Iterator[Row] | None:
    lines = text.split("\n")
    for skipped, line in enumerate(lines[:_TITLE_LINES]):
        splits = {d: [_column(c) for c in next(_reader(line, d), [])] for d in "\t,;|"}
        delimiter = max(splits, key=lambda d: sum(name in _ROLES for name in splits[d]))
        roles = {_ROLES.get(name) for name in splits[delimiter]}
        lone = len(splits[delimiter]) == 1 and splits[delimiter][0] in ("audio", "path", "file")
        if lone or {"id", "text"} <= roles or ("audio" in roles and len(splits[delimiter]) > 1):
            return _cells(lines, skipped + 1, splits[delimiter], delimiter, path)
    return None


def _reader(text: str, delimiter: str) -> Any:
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)


def _cells(
    lines: list[str], first: int, header: list[str], delimiter: str, path: PathLike
) -> Iterator[Row]:
    for name, count in Counter(header).items():
        if count > 1 and name in _ROLES:
            raise AsrkitError(f"{path}:{first}", f"two columns are named {name!r}", "Rename one")
    problems = []
    for number, cells in _records(lines, first, delimiter, path):
        cells = [cell.strip() for cell in cells]
        if not any(cells) or [_column(cell) for cell in cells] == header:
            continue
        if any(cells[len(header) :]):
            cause = f"has {len(cells)} cells under {len(header)} columns"
            remedy = f"Put quotes around text that holds {delimiter!r}"
            problems.append(Problem(f"{path}:{number}", cause, remedy))
        else:
            yield f"{path}:{number}", dict(zip(header, cells, strict=False))
    refuse(problems)


def _records(
    lines: list[str], first: int, delimiter: str, path: PathLike
) -> Iterator[tuple[int, list[str]]]:
    if delimiter == "\t":  # a lone quote is text here, and must not swallow the next rows
        for number, line in enumerate(lines[first:], first + 1):
            yield number, [_unquoted(cell.strip()) for cell in line.split("\t")]
        return
    reader = _reader("\n".join(lines[first:]), delimiter)
    number = first + 1
    try:
        for cells in reader:
            last = first + reader.line_num
            if last > number and "".join(lines[number - 1 : last]).count('"') % 2:
                raise csv.Error("a quote is never closed")
            yield number, cells
            number = last + 1
    except csv.Error as error:
        raise AsrkitError(f"{path}:{number}", str(error), "Close or double the quote") from error


def _unquoted(cell: str) -> str:
    whole = re.fullmatch(r'"((?:[^"]|"")*)"', cell) if cell.startswith('"') else None
    return whole[1].replace('""', '"') if whole else cell


def _json_rows(text: str, path: PathLike) -> Iterator[Row]:
    for origin, line in numbered_lines(text, path):
        try:
            record = json.loads(line, parse_int=str, parse_float=str)  # 007 stays as written
            cells = {_column(k): v for k, v in record.items() if isinstance(v, str)}
            "".join(cells.values()).encode()
        except (ValueError, AttributeError, RecursionError) as error:
            remedy = "Write one JSON object on each line"
            raise AsrkitError(origin, f"is not a JSON object ({error})", remedy) from error
        yield origin, cells


def _utterance(cells: dict[str, str], origin: str, folder: str) -> Utterance:
    columns = dict(cells)
    found = {}
    for name, role in _ROLES.items():
        if name in columns and role not in found:
            found[role] = columns.pop(name).strip()
    if not found.get("audio") and not found.get("id"):
        cause = f"names no audio file (it has {some(name for name in cells if cells[name])})"
        raise AsrkitError(origin, cause, "Fill in its `audio`, or delete the row")
    start, end = (parse_seconds(found.get(role), origin) for role in ("start", "end"))
    if (
        end is None
        and "offset" in cells
        and (duration := parse_seconds(cells.get("duration"), origin))
    ):
        end = (start or 0) + duration
    if end is not None and end <= (start or 0):
        raise AsrkitError(origin, f"ends at {end:g} s, not after its start", "Correct the times")
    channel = found.get("channel", "").upper()
    if channel and channel not in _CHANNELS:
        raise AsrkitError(origin, f"{channel!r} is no channel", "Count channels from 1")
    return Utterance(
        id=unicodedata.normalize("NFC", found.get("id", "")),
        audio=locate(found["audio"], folder) if found.get("audio") else None,
        text=found.get("text"),
        speaker=found.get("speaker") or None,
        start=start,
        end=end,
        channel=_CHANNELS.get(channel),
        columns={name: value for name, value in columns.items() if name},
        _origin=origin,
    )


def parse_seconds(cell: str | None, origin: str) -> float | None:
    """Seconds with a point or a comma, or [h:]m:s."""
    if not cell:
        return None
    try:
        parts = [float(part) for part in cell.replace(",", ".").split(":")]
    except ValueError:
        parts = [math.nan]
    if len(parts) > 3 or not all(0 <= part < 1e9 for part in parts):
        raise AsrkitError(origin, f"{cell!r} is not a time", "Give seconds, such as 12.5")
    return sum(part * 60**power for power, part in enumerate(reversed(parts)))


def manifest_text(utterances: Iterable[Utterance], folder: PathLike) -> str:
    """A tab-separated manifest that is to be kept in `folder`."""
    rows = [
        {
            "id": u.id,
            "audio": os.path.relpath(u.audio, folder),
            "speaker": u.speaker,
            "start": None if u.start is None else f"{u.start:.3f}",
            "end": None if u.end is None else f"{u.end:.3f}",
            "channel": u.channel,
            "text": u.text,
            **u.columns,
        }
        for u in utterances
    ]
    used = {name: None for row in rows for name, cell in row.items() if cell is not None}
    output = io.StringIO()
    header = list(used or ["id", "audio"])
    writer = csv.DictWriter(output, header, "", "ignore", delimiter="\t", lineterminator="\n")
    writer.writeheader()
    writer.writerows({k: v and " ".join(str(v).split("\n")) for k, v in r.items()} for r in rows)
    return output.getvalue()
