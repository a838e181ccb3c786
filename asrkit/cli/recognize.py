from typing import Any

import click

from asrkit.cli import options


@click.command("recognize")
@options.model
@options.data
@click.option("-o", "--output", type=options.PATH, help="Where to write; by default standard output.")
@options.results_format
@click.option("--isolated", is_flag=True, help="One word an utterance.")
@click.option("--connected", is_flag=True, help="Any string of words.")
@click.option("--grammar", type=options.PATH, help="HTK EBNF, SLF, JSGF or a list of sentences.")
@click.option("--lm", type=options.PATH, help="An ARPA unigram or bigram.")
@click.option("--lm-scale", type=float, default=10.0, show_default=True, help="Weight of --lm.")
@click.option("--penalty", type=float, help="Log probability added a word; by default the model's.")
@click.option("--beam", type=float, help="Drop paths this far below the best; by default none.")
@click.option("--nbest", type=click.IntRange(1), default=1, help="Rank this many isolated words, in JSON.")
@options.reading
@options.workers
def command(
    model: str,
    data: list[str],
    output: str | None,
    format: str | None,
    isolated: bool,
    connected: bool,
    reading: Any,
    **rest: Any,
) -> None:
    """Write the words in each recording, one line for each, in order.

    \b
    Example:
      asrkit recognize words.model test.tsv -o test.trn
    """
    from asrkit import recognize

    if isolated and connected:
        raise click.UsageError("--isolated and --connected exclude each other.")
    if rest["nbest"] > 1 and format not in (None, "json"):
        raise click.UsageError("--nbest needs --format json.")
    options.check_results_path(output, format)
    mode = connected if isolated or connected else None
    utterances = options.read(data, reading, "test")
    results = recognize(model, utterances, connected=mode, encoding=reading.encoding, **rest)
    options.write_results(results, output, format or ("json" if rest["nbest"] > 1 else "trn"))
