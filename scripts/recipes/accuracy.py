"""A preset's accuracy on each test side: accuracy.py [PRESET]"""

import sys
import time
from collections.abc import Iterator

from common import CORPORA, accuracy_with_interval, corpus, table, tested, trained, unlabelled

import asrkit

PRESET = sys.argv[1] if len(sys.argv) > 1 else "default"
ADAPT = [False, True][: 1 + (PRESET == "accurate")]


def splits() -> Iterator[list[object]]:
    tasks = [(name, None) for name in ("fsdd", "commands", "an4")]
    for name, lexicon in [*tasks, ("an4", CORPORA / "an4/etc/an4.dic")]:
        task, began = name + "-lexicon" * bool(lexicon), time.perf_counter()
        model = trained(f"{PRESET}-{task}", corpus(name, "train"), config=PRESET, lexicon=lexicon)
        seconds, test = time.perf_counter() - began, corpus(name, "test")
        scores = [tested(model, unlabelled(test)), *(tested(model, test, adapt=a) for a in ADAPT)]
        yield [task, *map(accuracy_with_interval, scores), f"{seconds:.0f}"]


def leave_one_speaker_out() -> list[object]:
    everything = corpus("fsdd", "train") + corpus("fsdd", "test")
    results: list[list] = [[] for _ in range(1 + len(ADAPT))]
    for speaker in sorted({u.speaker for u in everything}):
        others, own = (
            [u for u in everything if (u.speaker == speaker) == side] for side in (False, True)
        )
        model = trained(
            f"{PRESET}-without-{speaker}",
            others,
            config=PRESET,
            settings={"training.rehearse": False},
        )
        results[0] += asrkit.recognize(model, unlabelled(own))
        for adapt in ADAPT:
            results[1 + adapt] += asrkit.recognize(model, own, adapt=adapt)
    return [
        "fsdd, leave one speaker out",
        *(accuracy_with_interval(asrkit.score(everything, r)) for r in results),
        "",
    ]


header = [
    "task",
    "no speaker labels",
    "speaker labels",
    *["--adapt"] * (len(ADAPT) - 1),
    "training s",
]
table(
    f"Word accuracy of `{PRESET}`",
    header,
    (row for rows in (splits, lambda: [leave_one_speaker_out()]) for row in rows()),
)
