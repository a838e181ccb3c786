"""Settings of the model and its training. Each default and its help stand here alone."""

from typing import Annotated, Literal

import msgspec

from asrkit.base import limits
from asrkit.config.fields import Section, about
from asrkit.config.frontend import Frontend

States = Annotated[int, msgspec.Meta(ge=1, le=limits.UNIT_STATES)]
Mixtures = Annotated[int, msgspec.Meta(ge=1, le=limits.MIXTURES)]


class Normalization(Section):
    """The model's own removal of channel and speaker offsets from the static features."""

    over: Annotated[
        Literal["speaker", "utterance", "none"],
        about("Speech that gives the mean; `speaker` uses the utterance where there is no label."),
    ] = "speaker"
    prior_s: Annotated[
        float, about("Seconds of speech that the training mean counts for.", ge=0, le=1e6)
    ] = 1.0
    speech_db: Annotated[
        float, about("Frames within this of the utterance's peak are speech.", gt=0, le=1000)
    ] = 30.0
    both_views: Annotated[
        bool, about("Also train on each utterance as if it had no speaker label.")
    ] = True


class WordSize(Section):
    states: Annotated[States | None, about("States of this word.")] = None
    mixtures: Annotated[Mixtures | None, about("Gaussians in each of its states.")] = None


class ModelShape(Section):
    """The HMMs to train."""

    states: Annotated[States | None, about("States a word; by default from its length.")] = None
    mixtures: Annotated[Mixtures | None, about("Gaussians a state; by default from its data.")] = (
        None
    )
    words: Annotated[
        dict[str, WordSize], about("`states` and `mixtures` of single words, by word.")
    ] = msgspec.field(default_factory=dict)
    state_ms: Annotated[float, about("Speech for each automatic state.", ge=1, le=1000)] = 35.0
    gaussian_frames: Annotated[
        float, about("A state with n frames gets sqrt(n / this) automatic Gaussians.", ge=1)
    ] = 30.0
    max_mixtures: Annotated[Mixtures, about("Most automatic Gaussians in a state.")] = 16
    skips: Annotated[bool, about("Let a word's path skip one state.")] = False
    silence: Annotated[bool, about("Model optional silence at both ends.")] = True
    silence_states: Annotated[States, about("States of the silence model.")] = 3
    pause: Annotated[bool, about("Model an optional pause between words.")] = True


class Training(Section):
    """The Baum-Welch schedule."""

    iterations: Annotated[int, about("Iterations from the flat start.", ge=1, le=1000)] = 6
    split_iterations: Annotated[
        int, about("Iterations after each doubling of the Gaussians.", ge=1, le=1000)
    ] = 3
    final_iterations: Annotated[int, about("Iterations after the last one.", ge=1, le=1000)] = 4
    variance_floor: Annotated[
        float, about("Least variance, as a share of the global variance.", gt=0, le=10)
    ] = 0.01
    variance_smoothing: Annotated[
        float, about("Frames that the pooled variance counts for in each Gaussian.", ge=0, le=1e9)
    ] = 30.0
    transition_floor: Annotated[float, about("Least probability of an arc.", ge=0, le=0.1)] = 0.001
    penalty: Annotated[
        float | None, about("Log probability added a word; by default tuned on held-out speakers.")
    ] = None
    few_examples: Annotated[int, about("Warn about words with fewer examples.", ge=0)] = 3
    seed: Annotated[int, about("Seed of every random choice.", ge=0, lt=2**32)] = 0


class Files(Section):
    """How `extract --format htk` writes."""

    htk_compressed: Annotated[bool, about("Store 16-bit values, HTK's _C.")] = False
    htk_checksum: Annotated[bool, about("Append a checksum, HTK's _K.")] = False


class Config(Section):
    frontend: Frontend = Frontend()
    normalization: Normalization = Normalization()
    model: ModelShape = msgspec.field(default_factory=ModelShape)
    training: Training = Training()
    files: Files = Files()
