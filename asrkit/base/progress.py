"""Progress of long loops. Silent until the command line installs a display."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

T = TypeVar("T")
Display = Callable[[Iterable[Any], str, int], Iterator[Any]]

_display: Display | None = None


def show_with(display: Display | None) -> None:
    global _display
    _display = display


def track(items: Iterable[T], label: str, total: int) -> Iterator[T]:
    return _display(items, label, total) if _display else iter(items)
