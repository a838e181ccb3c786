from typing import Any

import click

from asrkit.cli import options


@click.command("extract")
@options.data
@click.option("-o", "--output", required=True, type=options.PATH, help="Folder for the features.")
@options.config
@click.option(
    "--format",
    type=click.Choice(["asrkit", "htk", "kaldi", "spro", "npy"]),
    default="asrkit",
    help="How they are stored. Every form serves as DATA.",
)
@options.reading
@options.workers
def command(data: list[str], config: str | None, settings: list[str], reading: Any, **rest: Any) -> None:
    """Compute features once, for train and recognize or for other tools.

    \b
    Example:
      asrkit extract train.tsv -o features -c mfcc --format htk
    """
    from asrkit import extract

    chosen = options.configure(config, settings, reading.encoding)
    extract(options.read(data, reading), config=chosen, **rest)
