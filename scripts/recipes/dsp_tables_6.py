"""Yuan, tables 6.5, 6.7 and 6.8: model sizes, and what each approximation costs."""

from collections.abc import Iterator

from common import corpus, corrupted, table, tested, trained

QUICK = {"training.rehearse": False}
EXACT = {"magnitude": "root", "log_add_threshold": 10}
APPROXIMATIONS = {
    "fixed point, exact root": EXACT,
    "FFT halved at every stage": EXACT | {"fft_scaling": "every-stage"},
    "log-add threshold of 4": EXACT | {"log_add_threshold": 4},
    "no log-add": EXACT | {"log_add_threshold": 0},
    "magnitude by table": EXACT | {"magnitude": "table"},
    "magnitude as max + min/4": EXACT | {"magnitude": "alpha-beta"},
    "magnitude as max": EXACT | {"magnitude": "max"},
    "as `dsp` has it: table, threshold of 4": {},
}


def sizes() -> Iterator[list[object]]:
    """On `commands`, whose test speakers are new, as the thesis's are."""
    training, test = corpus("commands", "train"), corpus("commands", "test")
    for states in (4, 8, 16):
        cells = []
        for mixtures in (1, 2, 4):
            size = QUICK | {"model.states": states, "model.mixtures": mixtures}
            floating, fixed = (
                trained(
                    f"dsp-{states}x{mixtures}-{flag}",
                    training,
                    config="dsp",
                    settings=size | {"frontend.fixed_point.features": flag},
                )
                for flag in (False, True)
            )
            scores = (tested(floating, test), tested(fixed, test, fixed_point=True))
            cells.append(" / ".join(f"{score.accuracy:.1f}" for score in scores))
        yield [states, *cells]


def approximations() -> Iterator[list[object]]:
    tasks = []
    for name in ("fsdd", "an4"):
        model, test = (
            trained(f"dsp-{name}", corpus(name, "train"), config="dsp"),
            corpus(name, "test"),
        )
        tasks += [(model, test), (model, corrupted(test, f"{name}-quiet", gain_db=-20))]
    yield ["floating point", *(tested(*task).accuracy for task in tasks)]
    for name, keys in APPROXIMATIONS.items():
        settings = {f"frontend.fixed_point.{key}": value for key, value in keys.items()}
        yield [
            name,
            *(tested(*task, fixed_point=True, settings=settings).accuracy for task in tasks),
        ]


table("Accuracy", ["arithmetic", "FSDD", "20 dB quieter", "AN4", "20 dB quieter"], approximations())
table(
    "Accuracy: floating point / trained and tested in fixed point",
    ["states", "1 Gaussian", "2", "4"],
    sizes(),
)
