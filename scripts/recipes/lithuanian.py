"""Keywords and rejection in a language that `english` has never heard. Nothing was chosen on it.

Each speaker reads twenty words in one take, with its author's times in Audacity's format.
"""

import tempfile
from pathlib import Path

from common import NOISES, Corpus, corrupted, table
from open_speech import OPEN_SPEECH
from rejection import lost, refused

import asrkit

FOLDER = OPEN_SPEECH / "lt_speech_commands"
LONG_WORDS = ("4", "13", "14", "15", "17")  # keturi, į viršų, į apačią, į dešinę, startas
TAKES = sorted((FOLDER / "raw").glob("*.wav"))


def keywords(teachers: int) -> list[object]:
    """Taught from the first takes' labels, and looked for in the last takes, whole and in noise."""
    clips = [u for u in asrkit.read_corpus(*TAKES[:teachers]) if u.text in LONG_WORDS]
    model, row = asrkit.train(clips, config="keyword"), [teachers]
    whole = [asrkit.Utterance(path.stem, str(path)) for path in TAKES[-14:]]
    spoken = [u for u in asrkit.read_corpus(*TAKES[-14:]) if u.text in LONG_WORDS]
    for takes in (whole, corrupted(whole, "lithuanian", noise=NOISES[0], snr_db=10)):
        found = [(r.id, word) for r in asrkit.spot(model, takes) for word in r.words]
        right = sum(
            any(
                (take, word.text) == (Path(u.audio).stem, u.text)
                and u.start < word.end
                and word.start < u.end
                for take, word in found
            )
            for u in spoken
        )
        row += [f"{len(spoken) - right} of {len(spoken)}", len(found) - right]
    return row


def rejection() -> list[object]:
    """Ten of the words from half of the speakers, through a feature folder."""
    clips = [
        asrkit.Utterance(f"{p.parent.name}-{p.stem}", str(p), p.parent.name, p.stem[:2])
        for p in sorted((FOLDER / "dataset").glob("[!_]*/*.wav"))
    ]
    words, speakers = (sorted({getattr(u, key) for u in clips})[::2] for key in ("text", "speaker"))

    def side(is_known: bool, is_trained: bool) -> Corpus:
        return [
            u for u in clips if (u.text in words, u.speaker in speakers) == (is_known, is_trained)
        ]

    with tempfile.TemporaryDirectory() as features:
        asrkit.extract(side(True, True), features)
        model = asrkit.train(features)
    return [lost(model, side(True, False)), refused(model, side(False, False))]


header = ["takes that teach", "missed", "false", "missed at 10 dB", "false"]
table("At the default threshold", header, map(keywords, (5, 14)))
table("Percent", ["right words lost", "unknown words refused"], [rejection()])
