"""An exported label track: the start and end in seconds, and the text."""

import re

from asrkit.formats.entries import Line
from asrkit.formats.nist.ctm import seconds
from asrkit.formats.tiers import Label

_LABEL = re.compile(r"(-?\d+[.,]\d+)\s+(\d+[.,]\d+)(?:\s+(.*))?")
_FREQUENCIES = "\\"  # starts a line that gives the spectral selection of the label above it


def read_audacity(lines: list[Line]) -> list[Label] | None:
    """None if these are other lines."""
    labels: list[Label] = []
    for origin, line in lines:
        if line.startswith(_FREQUENCIES) and labels:
            continue
        if not (match := _LABEL.fullmatch(line)):
            return None
        labels.append(Label(seconds(match[1]), seconds(match[2]), match[3] or "", origin))
    return labels if any(label.text for label in labels) else None
