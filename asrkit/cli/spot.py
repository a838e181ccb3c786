from typing import Any

import click

from asrkit.cli import options
from asrkit.cli.destination import Destination
from asrkit.cli.reading import read, reading_options


@click.command("spot")
@options.model
@options.data
@options.keywords
@click.option(
    "--threshold", type=float, help="The least confidence to print; 0 prints every candidate."
)
@options.more_words
@options.results_output
@reading_options
@options.workers
def command(
    model: str,
    data: list[str],
    output: str | None,
    format: str | None,
    by_recording: bool | None,
    reading: Any,
    **rest: Any,
) -> None:
    """Find phrases in recordings of any length, with times and confidences.

    The default format is CTM. Without --keyword, it looks for what the model was taught by
    `asrkit train` with -c keyword or tiny.

    \b
    Example:
      asrkit spot english talk.wav --keyword "smart mirror"
    """
    from asrkit import spot

    format = options.results_format(output, format, "ctm")
    utterances = read(data, reading._replace(labels="none"), "test")
    destination = Destination(output, format, utterances, by_recording)
    destination.write(spot(model, utterances, encoding=reading.encoding, **rest), decimals=7)
