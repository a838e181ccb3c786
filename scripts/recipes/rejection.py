"""What `--reject` refuses and what it loses, on `commands`. Draws docs/rejection.png."""

import numpy as np
from common import NOISES, ROOT, corpus, table, trained

import asrkit
from asrkit.api.model import parts_of
from asrkit.corpus.noises import recording
from asrkit.report import figures

model, test = trained("default-commands", corpus("commands", "train")), corpus("commands", "test")
threshold = parts_of(model).calibration.threshold


def confidences(results: list) -> np.ndarray:
    return np.array([result.words[0].confidence for result in results])


results = asrkit.recognize(model, test)
known, right = (
    confidences(results),
    np.array([r.text == u.text for r, u in zip(results, test, strict=True)]),
)
clips = [
    clip / 32768
    for path in NOISES
    for clip in recording(path, 16000)[: 59 * 16000].reshape(-1, 16000)
]
others = {
    "unknown words": confidences(asrkit.recognize(model, corpus("commands", "unknown"))),
    "noise": confidences(asrkit.recognize(model, clips, sample_rate=16000)),
}


def below(values: np.ndarray, level: float) -> float:
    return 100 * float(np.mean(values < level))


levels = sorted([0.5, 0.7, 0.9, threshold])
rows = (
    [
        f"{t:.2f}" + " (the model's)" * (t == threshold),
        *(below(v, t) for v in (known[right], *others.values())),
    ]
    for t in levels
)
table("Percent refused", ["threshold", "right words", *others], rows)
bins = np.digitize(known, edges := [0.5, 0.8, 0.95])
table(
    "Known words",
    ["confidence from", "words", "% right"],
    ([[0, *edges][b], sum(bins == b), 100 * right[bins == b].mean()] for b in range(4)),
)

with figures.styled():
    figure = figures.new_figure(5.5, 3.4)
    axes, sweep = figure.subplots(), np.sort(known[right])
    for name, values in others.items():
        (line,) = axes.plot(
            [below(known[right], t) for t in sweep], [below(values, t) for t in sweep], label=name
        )
        axes.plot(
            below(known[right], threshold), below(values, threshold), "o", color=line.get_color()
        )
    axes.set(
        xlabel="right words lost (%); dots mark the model's threshold",
        ylabel="refused (%)",
        xlim=(0, 30),
        ylim=(0, 102),
    )
    axes.legend(loc="lower right")
    axes.grid(alpha=0.3)
    figures.save(figure, ROOT / "docs" / "rejection.png")
