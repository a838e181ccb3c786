"""Options that several commands share, each declared once."""

import functools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import click

from asrkit.base.errors import AsrkitError
from asrkit.base.files import file_name, write_text

if TYPE_CHECKING:
    from asrkit.config.schema import Config
    from asrkit.corpus.utterance import Utterance
    from asrkit.formats.layouts import Reading
    from asrkit.search.results import Result

Command = Callable[..., Any]

PATH = click.Path(readable=False)  # completes in the shell; our own errors say what is wrong

data = click.argument("data", nargs=-1, required=True, type=PATH)
model = click.argument("model", type=PATH)
encoding = click.option("--encoding", metavar="NAME", help="Code page of text that is not Unicode.")
results_format = click.option(
    "--format",
    type=click.Choice(["trn", "kaldi", "ctm", "mlf", "json", "textgrid"]),
    help="Form of the results; textgrid writes a folder.",
)


def _stacked(command: Command, *options: Callable[[Command], Command]) -> Command:
    return functools.reduce(lambda inner, option: option(inner), reversed(options), command)


def reading(command: Command) -> Command:
    """Passes the options that describe DATA as one argument, `reading`."""

    @functools.wraps(command)
    def gathered(**arguments: Any) -> Any:
        from asrkit.formats.layouts import Reading

        given = [arguments.pop(name) for name in ("pattern", "encoding", "channel", "raw_rate")]
        return command(reading=Reading(*given), **arguments)

    return _stacked(
        gathered,
        click.option("--pattern", help="Labels in file names, as in '{text}_{speaker}_{}'."),
        encoding,
        click.option("--channel", type=click.IntRange(1), help="Channel to use, from 1; by default all are mixed."),
        click.option("--raw-rate", type=click.IntRange(1), help="Sample rate of headerless 16-bit audio."),
    )


def settings(command: Command) -> Command:
    help = "Override a config key; repeatable."
    return click.option("--set", "settings", metavar="KEY=VALUE", multiple=True, help=help)(command)


def config(command: Command) -> Command:
    choice = click.option("-c", "--config", type=PATH, help="A preset, a TOML file or an HTK config.")
    return _stacked(command, choice, settings)


def workers(command: Command) -> Command:
    return _stacked(
        command,
        click.option("-j", "--jobs", type=click.IntRange(1), help="Workers; by default one a core."),
        click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler."),
    )


def read(paths: Sequence[str], reading: "Reading", side: str | None = None) -> "list[Utterance]":
    from asrkit.formats.layouts import read_data

    utterances = read_data(paths, reading._replace(side=side))
    if not utterances:
        raise AsrkitError(", ".join(paths), "lists no utterances", "Check the file")
    return utterances


def configure(config: "str | Config | None", settings: Sequence[str], encoding: str | None) -> "Config":
    from asrkit.api.settings import as_config
    from asrkit.config.loading import parse_setting

    return as_config(config, dict(map(parse_setting, settings)), encoding)


def check_results_path(output: str | None, format: str | None) -> None:
    from asrkit.base.files import check_writable

    if format == "textgrid" and not output:
        raise AsrkitError("--format textgrid", "writes one file an utterance", "Give -o FOLDER")
    if output and output != "-" and format != "textgrid":
        check_writable(output)


def write_results(results: "Sequence[Result]", output: str | None, format: str) -> None:
    from asrkit.formats import hypotheses

    if format == "textgrid":
        for result in results:
            write_text(f"{output}/{file_name(result.id)}.TextGrid", hypotheses.textgrid(result))
    elif output and output != "-":
        write_text(output, hypotheses.WRITERS[format](results))
    else:
        click.echo(hypotheses.WRITERS[format](results), nl=False)
