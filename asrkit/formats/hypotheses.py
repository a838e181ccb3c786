"""Writing results as trn, Kaldi text, CTM, MLF, JSON or Praat TextGrids."""

import json
from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any

from asrkit.formats import htk_text
from asrkit.search.results import Result, Word


def trn(results: Sequence[Result]) -> str:
    return "".join(f"{r.text} ({r.id})".lstrip() + "\n" for r in results)


def kaldi_text(results: Sequence[Result]) -> str:
    return "".join(f"{_token(r.id)} {r.text}".rstrip() + "\n" for r in results)


def ctm(results: Sequence[Result]) -> str:
    return "".join(
        f"{_token(r.id)} 1 {w.start:.3f} {w.end - w.start:.3f} {w.text}"
        + ("" if w.confidence is None else f" {w.confidence:.3f}")
        + "\n"
        for r in results
        for w in r.words
    )


def mlf(results: Sequence[Result]) -> str:
    lines = ["#!MLF!#"]
    for result in results:
        name = result.id.replace("\\", "\\\\").replace('"', '\\"')
        lines.append(f'"*/{name}.rec"')
        lines += [
            f"{round(w.start * 1e7)} {round(w.end * 1e7)} {htk_text.escape(w.text)} {w.score:.6f}"
            for w in result.words
        ]
        lines.append(".")
    return "\n".join(lines) + "\n"


def as_json(results: Sequence[Result]) -> str:
    return json.dumps([record(result) for result in results], indent=1, ensure_ascii=False) + "\n"


def record(result: Result) -> dict[str, Any]:
    def timed(words: Sequence[Word], key: str) -> list[dict[str, Any]]:
        return [{key if k == "text" else k: v for k, v in asdict(w).items()} for w in words]

    found = {"id": result.id, "text": result.text, "score": result.score}
    optional = {
        "nbest": [{"text": text, "score": score} for text, score in result.alternatives],
        "states": timed(result.states, "state"),
        "misfit": result.misfit,
        "error": result.error,
    }
    timing = {"duration": result.duration, "words": timed(result.words, "word")}
    return (
        found | timing | {key: value for key, value in optional.items() if value not in (None, [])}
    )


def textgrid(result: Result) -> str:
    """Praat's long text form, with a tier of words and, after alignment, one of states."""
    tiers = {"words": result.words} | ({"states": result.states} if result.states else {})
    end = max(result.duration, 0.01)
    lines = ['File type = "ooTextFile"', 'Object class = "TextGrid"', "", "xmin = 0"]
    lines += [f"xmax = {end}", "tiers? <exists>", f"size = {len(tiers)}", "item []:"]
    for number, (name, words) in enumerate(tiers.items(), 1):
        labels = {word.start: word.text.replace('"', '""') for word in words}
        edges = sorted({0.0, end, *labels, *(word.end for word in words)})
        lines += [f"    item [{number}]:", '        class = "IntervalTier"']
        lines += [f'        name = "{name}"', "        xmin = 0", f"        xmax = {end}"]
        lines.append(f"        intervals: size = {len(edges) - 1}")
        for index, start in enumerate(edges[:-1], 1):
            lines += [f"        intervals [{index}]:", f"            xmin = {start}"]
            lines += [f"            xmax = {edges[index]}"]
            lines += [f'            text = "{labels.get(start, "")}"']
    return "\n".join(lines) + "\n"


def _token(identifier: str) -> str:
    return "_".join(identifier.split())


WRITERS: dict[str, Callable[[Sequence[Result]], str]] = {
    "trn": trn,
    "kaldi": kaldi_text,
    "ctm": ctm,
    "mlf": mlf,
    "json": as_json,
}
