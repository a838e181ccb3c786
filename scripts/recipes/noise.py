"""`robust` against `default`, in noises that it never trained on."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from common import NOISES, corpus, corrupted, table, tested, trained

SNRS = (20, 15, 10, 5, 0)


def rows() -> Iterator[list[object]]:
    for name in ("fsdd", "an4"):
        clean = corpus(name, "test")
        for preset in ("default", "robust"):
            model = trained(f"{preset}-{name}", corpus(name, "train"), config=preset)
            rates = np.array(
                [
                    [
                        tested(
                            model,
                            corrupted(clean, f"{name}-{Path(n).stem}-{snr}", noise=n, snr_db=snr),
                        ).wer
                        for snr in SNRS
                    ]
                    for n in NOISES
                ]
            )
            yield [
                name,
                f"`{preset}`",
                tested(model, clean).wer,
                *rates.mean(0),
                rates.mean(),
            ]


table(
    "WER",
    ["corpus", "preset", "clean", *(f"{snr} dB" for snr in SNRS), "mean"],
    rows(),
)
