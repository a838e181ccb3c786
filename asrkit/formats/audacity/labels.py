"""An exported label track: the start and end in seconds, and the text."""

import re

from asrkit.base.errors import AsrkitError
from asrkit.formats.entries import Line
from asrkit.formats.nist.ctm import seconds
from asrkit.formats.tiers import Label

_GAP = r'"?(?:\s+|\s*[;,]\s*)"?'  # a spreadsheet may have changed the tabs, and added quotes
_LABEL = re.compile(rf'"?(-?\d+[.,]\d+){_GAP}(\d+[.,]\d+)(?:{_GAP}(.*?))?"?')
_FREQUENCIES = re.compile(r'"?\\')  # starts a line with the spectral selection of a label


def read_audacity(lines: list[Line]) -> list[Label] | None:
    """None if these are other lines. Among labels, another line is a mistake."""
    matches = [(at, _LABEL.fullmatch(line)) for at, line in lines if not _FREQUENCIES.match(line)]
    labels = [Label(seconds(m[1]), seconds(m[2]), m[3] or "", at) for at, m in matches if m]
    if 2 * len(labels) < len(matches) or not any(label.text for label in labels):
        return None
    if stray := next((origin for origin, match in matches if not match), None):
        remedy = "Write its start and end in seconds and then its text, or delete it"
        raise AsrkitError(stray, "is no label, as the other lines are", remedy)
    return labels
