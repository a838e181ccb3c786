"""Pronunciation dictionaries that other packages install, and that a model may name."""

import re
from functools import cache
from importlib.util import find_spec
from pathlib import Path

# By the name of the extra that installs each: its package, and its place in that.
DICTIONARIES = {"english": ("pocketsphinx", "model/en-us/cmudict-en-us.dict")}


def dictionary_file(name: str) -> Path | None:
    """The package is not imported, so it need not even work here."""
    package, place = DICTIONARIES[name]
    spec = find_spec(package)
    file = Path(spec.origin).parent / place if spec and spec.origin else None
    return file if file and file.is_file() else None


@cache
def dictionary_lines(file: Path) -> str:
    """`word phone ...`, without the numbers of variants."""
    return re.sub(r"\(\d+\) ", " ", file.read_text("utf-8")).strip()
