"""Progress, warnings and errors on standard error."""

import logging
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from asrkit.base import progress
from asrkit.base.errors import Problem, log
from asrkit.report.tables import printable

_PREFIXES = {logging.WARNING: "warning: ", logging.ERROR: "error: "}
_MOST_ALIKE = 10  # warnings with the very same cause that are printed one by one


class Console(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.failures = 0
        self._printed: set[Problem] = set()
        self.alike: Counter[str] = Counter()

    def emit(self, record: logging.LogRecord) -> None:
        self.failures += record.levelno >= logging.ERROR
        problem = record.args[0] if isinstance(record.args, tuple) and record.args else None
        if isinstance(problem, Problem):
            if problem in self._printed:  # `compare` meets each in every cell
                return
            self._printed.add(problem)
        if record.levelno == logging.WARNING and isinstance(problem, Problem):
            self.alike[problem.cause] += 1
            if self.alike[problem.cause] > _MOST_ALIKE:
                return
        print(_PREFIXES.get(record.levelno, "") + printable(record.getMessage()), file=sys.stderr)

    def sum_up(self) -> None:
        for cause, count in self.alike.items():
            if count > _MOST_ALIKE:
                print(
                    f"warning: and {count - _MOST_ALIKE} more: {printable(cause)}.", file=sys.stderr
                )


@contextmanager
def reporting(quiet: bool) -> Iterator[Console]:
    console, level = Console(), log.level
    log.addHandler(console)
    log.setLevel(logging.WARNING if quiet else logging.INFO)
    progress.show_with(_bar if sys.stderr.isatty() and not quiet else None)
    try:
        yield console
    finally:
        console.sum_up()
        progress.show_with(None)
        log.removeHandler(console)
        log.setLevel(level)


def _bar(items: Iterable[Any], label: str, total: int) -> Iterator[Any]:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        yield from bar.track(items, total, description=escape(label))
