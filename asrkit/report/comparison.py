"""The results of `compare` as records and as a table."""

from collections.abc import Mapping, Sequence
from typing import Any

from asrkit.report.tables import Table
from asrkit.scoring.scores import Score
from asrkit.scoring.significance import compare, wer_interval


def label(name: str, point: Mapping[str, Any]) -> str:
    return " ".join([name, *(f"{key.rpartition('.')[2]}={value}" for key, value in point.items())])


def outcome(score: Score, rivals: Sequence[Score]) -> dict[str, Any]:
    """Counts, the accuracy's interval, and the paired test against the best of `rivals`."""
    best = min(rivals, key=lambda rival: rival.errors)
    low, high = wer_interval(score) or (0, 100)
    p_value = None if score is best else compare(best, score).p_value
    return score.as_dict() | {
        "accuracy_interval": (100 - high, 100 - low),
        "p_against_best": p_value,
    }


def comparison_table(records: Sequence[Mapping[str, Any]]) -> Table:
    header = (
        "config",
        "test",
        "C",
        "S",
        "D",
        "I",
        "accuracy",
        "from",
        "to",
        "bottom line",
        "p",
        "train s",
        "test s",
        "parameters",
    )
    rows = [
        [
            label(r["config"], r["grid"]),
            r["test"],
            *(
                r[key]
                for key in ("correct", "substitutions", "deletions", "insertions", "accuracy")
            ),
            *r["accuracy_interval"],
            *(
                r[key]
                for key in ("bottom_line", "p_against_best", "train_s", "recognize_s", "parameters")
            ),
        ]
        for r in records
    ]
    return Table(header, rows)
