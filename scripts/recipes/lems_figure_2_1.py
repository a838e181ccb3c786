"""Protopapas, figure 2.1: PLP order by window length, with discrete models, on AN4."""

from common import compared, corpus, table

WINDOWS = (10, 25, 35)
FIXED = {"model.durations": "none", "training.rehearse": False, "training.penalty": -15}


def bottom_lines(order: int) -> list[object]:
    settings = FIXED | {"frontend.order": order, "frontend.cepstra": order}
    rows = compared(
        corpus("an4", "train"),
        {"an4": corpus("an4", "test")},
        ["lems-discrete"],
        {"frontend.window_ms": WINDOWS},
        settings,
    )
    return [order, *(row.score.bottom_line for row in rows)]


table("Bottom line", ["order", *(f"{ms} ms" for ms in WINDOWS)], map(bottom_lines, (5, 8, 12)))
