"""Settings of a network for a microcontroller. Each default and its help stand here alone."""

from typing import Annotated

from asrkit.config.fields import Section, about


class Chip(Section, frozen=True):
    """What the preset `tiny` changes, so that its network runs on a microcontroller."""

    enabled: Annotated[
        bool,
        about(
            "The network is causal, scores the states without the mixtures, and runs on 8-bit "
            "weights with `--fixed-point` and in C."
        ),
    ] = False
    flash_kb: Annotated[
        float,
        about(
            "The network is made narrower until the exported code and tables fit in this many "
            "kilobytes of flash.",
            ge=1,
            le=1e6,
        ),
    ] = 128.0
    other_share: Annotated[
        float,
        about(
            "This share of the network's examples is taken from `--background`, for it to learn to "
            "refuse. Without that, a model of under about six words gets made-up speech instead.",
            gt=0,
            le=0.9,
        ),
    ] = 0.65
