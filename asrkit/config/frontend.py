"""Settings of the front end. Each default and its help stand here alone."""

from typing import Annotated, Literal

from asrkit.base import limits
from asrkit.config.fields import Section, about

Window = Literal[
    "hamming", "hanning", "general-hanning", "blackman", "bartlett", "kaiser", "rectangular"
]
Bank = Literal[
    "mel", "linear", "bark", "bilinear", "masking", "gammatone", "log-spaced", "alpha-beta", "none"
]
Output = Literal["cepstra", "log-bank", "bank", "predictor", "reflection", "log-area", "lsf"]
Dialect = Literal["asrkit", "htk", "spro"]


class Analysis(Section, frozen=True):
    """One way to describe a frame: a spectrum, a filter bank over it, and a smoothing."""

    spectrum: Annotated[
        Literal["fft", "lp", "fir", "multiwindow"],
        about("Source of the spectrum; `fir` filters in the time domain."),
    ] = "fft"
    bank: Annotated[Bank, about("Filter bank; `none` is prediction on the waveform.")] = "mel"
    output: Annotated[Output, about("What is written for each frame.")] = "cepstra"
    all_pole: Annotated[bool, about("Fit an all-pole model to the bank's outputs: PLP.")] = False
    window: Annotated[Window, about("Shape of the window.")] = "hamming"
    window_ms: Annotated[float, about("Length of the window.", gt=0, le=1000)] = 25.0
    window_alpha: Annotated[float, about("Alpha of `general-hanning`.", ge=0.5, le=1)] = 0.54
    kaiser_beta: Annotated[float, about("Beta of `kaiser`.", ge=0, le=50)] = 6.0
    preemphasis: Annotated[float, about("k in the filter 1 - k/z.", ge=0, le=1)] = 0.97
    fft_size: Annotated[
        int | None, about("FFT points; by default the power of two that holds the window.")
    ] = None
    filters: Annotated[
        int | None,
        about("Filters or sampling points; by default 26, or what the bank's own spacing gives."),
    ] = None
    low_hz: Annotated[float, about("Lower edge of the bank.", ge=0)] = 0.0
    high_hz: Annotated[
        float | None, about("Upper edge of the bank; by default Nyquist, at most 8000.")
    ] = None
    power: Annotated[bool, about("Filter the power spectrum, not the magnitude.")] = False
    warp: Annotated[
        float, about("All-pass coefficient of the `bilinear` and `none` banks.", gt=-1, lt=1)
    ] = 0.0
    overlap: Annotated[float, about("Gammatone spacing in ERBs.", ge=0.02, le=10)] = 1.0
    regions: Annotated[int, about("Alpha of `alpha-beta`: regions of the axis.", ge=1, le=64)] = 4
    growth: Annotated[
        float, about("Beta of `alpha-beta`: each region's width over the last's.", ge=0.1, le=10)
    ] = 2.0
    equal_loudness: Annotated[bool, about("Weight the bank by the equal-loudness curve.")] = False
    rasta: Annotated[bool, about("Band-pass each log channel over time.")] = False
    compression: Annotated[float, about("Exponent before the all-pole fit.", gt=0, le=1)] = 0.33
    order: Annotated[int, about("Order of the all-pole model.", ge=1, le=200)] = 12
    cepstra: Annotated[int, about("Cepstra kept, from c1.", ge=1, le=200)] = 12
    lifter: Annotated[float, about("L in 1 + L/2 sin(pi i/L); 0 is off.", ge=0, le=1000)] = 22.0
    c0: Annotated[bool, about("Append the zeroth cepstrum.")] = False
    energy: Annotated[
        Literal["raw", "windowed", "residual", "none"],
        about("Append the log energy: of the raw frame, the windowed one, or the LP error."),
    ] = "windowed"
    deltas: Annotated[int, about("Orders of time derivative appended.", ge=0, le=5)] = 2
    plugin: Annotated[
        str | None, about("Name of a registered analysis to run on the windowed frames instead.")
    ] = None


class Endpoints(Section, frozen=True):
    """How `segment`, `listen`, long recordings and `trim` find speech, in 10 ms frames."""

    detector: Annotated[
        Literal["adaptive", "thesis"], about("Track the noise, or fix it as Yuan does.")
    ] = "adaptive"
    begin_frames: Annotated[int, about("Loud frames in a row that start speech.", ge=1, le=100)] = 4
    longest_s: Annotated[float, about("Longer speech is cut at a dip.", ge=1, le=3600)] = 15.0
    threshold_db: Annotated[
        float, about("Adaptive: speech starts this far above the noise.", gt=0, le=60)
    ] = 8.0
    pause_s: Annotated[float, about("Adaptive: quiet that ends an utterance.", gt=0, le=60)] = 0.4
    margin_s: Annotated[float, about("Adaptive: kept on each side.", ge=0, le=10)] = 0.25
    noise_frames: Annotated[
        int, about("Thesis: first frames that give the noise, for subtraction too.", ge=1, le=250)
    ] = 7
    begin_ratio: Annotated[float, about("Thesis: starting energy over the noise's.", gt=0)] = 2.0
    end_ratio: Annotated[float, about("Thesis: ending energy over the noise's.", gt=0)] = 12.0
    end_frames: Annotated[
        int, about("Thesis: quiet frames in a row that end speech.", ge=1, le=6000)
    ] = 20


class FixedPoint(Section, frozen=True):
    """The arithmetic of `--fixed-point` and of the C export."""

    features: Annotated[bool, about("Train on the fixed-point front end's features.")] = False
    magnitude: Annotated[
        Literal["root", "max", "table", "alpha-beta"],
        about("|x| as an exact root, the larger part, an interpolated table, or max + min/4."),
    ] = "table"
    fft_scaling: Annotated[
        Literal["as-needed", "every-stage"], about("When a stage of the FFT halves its outputs.")
    ] = "as-needed"
    log_add_threshold: Annotated[
        float,
        about("Gaussians further apart than this, in log likelihood, are not added.", ge=0, le=10),
    ] = 4.0


class Frontend(Analysis, frozen=True):
    """The main analysis, any further ones, and the steps that they share."""

    also: Annotated[
        tuple[Analysis, ...], about("Further analyses, with the keys above, appended in order.")
    ] = ()
    sample_rate: Annotated[
        int | None, about("Audio is resampled to this; by default the corpus's commonest rate.")
    ] = None
    step_ms: Annotated[float, about("Time between frames.", ge=0.5, le=1000)] = 10.0
    dialect: Annotated[
        Dialect, about("Whose conventions settle windows, filter edges and floors.")
    ] = "asrkit"
    remove_dc: Annotated[bool, about("Subtract each frame's mean.")] = True
    level: Annotated[bool, about("Scale each utterance so that its gain does not matter.")] = True
    floor_db: Annotated[
        float | None, about("Add a noise floor this far below the speech level to the spectrum.")
    ] = 60.0
    skip_digital_silence: Annotated[
        bool, about("Give stretches of constant samples all-zero rows, which models pass over.")
    ] = True
    subtraction: Annotated[
        Literal["none", "half-wave", "full-wave", "over"],
        about("Spectral subtraction: of the first frames' noise, or `over` for tracked noise."),
    ] = "none"
    subtraction_floor: Annotated[
        float, about("Least power left, as a share of the noise.", ge=0, le=1)
    ] = 0.1
    over_subtraction: Annotated[
        float, about("Times the tracked noise that `over` takes.", gt=0, le=20)
    ] = 1.5
    trim: Annotated[bool, about("Keep only the frames between the end points.")] = False
    endpoints: Endpoints = Endpoints()
    fixed_point: FixedPoint = FixedPoint()
    energy_range_db: Annotated[
        float | None, about("HTK's ENORMALISE: energy relative to the peak, floored this far down.")
    ] = None
    energy_scale: Annotated[float, about("HTK's ESCALE, used with `energy_range_db`.", gt=0)] = 0.1
    cmvn: Annotated[
        Literal["none", "utterance", "speaker", "sliding"],
        about("Span over which the static features have their mean removed."),
    ] = "none"
    cmvn_variance: Annotated[bool, about("Divide by the standard deviation too.")] = False
    cmvn_frames: Annotated[int, about("Length of the `sliding` span.", ge=2, le=10**6)] = 301
    delta_kind: Annotated[
        Literal["regression", "forward", "backward"], about("How derivatives are taken.")
    ] = "regression"
    delta_width: Annotated[int, about("Frames that a derivative reaches.", ge=1, le=50)] = 2
    keep: Annotated[tuple[str, ...], about("Names of the columns to keep; by default all.")] = ()
    external: Annotated[
        int | None, about("Columns of another tool's features; set when those are the input.")
    ] = None

    def __post_init__(self) -> None:
        if self.sample_rate is not None and self.sample_rate not in limits.SAMPLE_RATES:
            rates = limits.SAMPLE_RATES
            raise ValueError(f"sample_rate must lie between {rates[0]} and {rates[-1]}")
        if self.external is not None and not 0 < self.external <= limits.FEATURE_COLUMNS:
            raise ValueError(f"external must lie between 1 and {limits.FEATURE_COLUMNS}")
        for name in ("floor_db", "energy_range_db"):
            if not 0 <= (getattr(self, name) or 0) <= 200:
                raise ValueError(f"{name} must lie between 0 and 200")
