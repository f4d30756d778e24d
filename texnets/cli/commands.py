"""The list of commands, in the order that --help shows them."""

from __future__ import annotations

from typing import Annotated

import typer

from texnets.cli import export, info, measure, prepare, sample, studio, synth, train
from texnets.errors import naming_missing_packages
from texnets.version import __version__

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)

for command in (
    studio.studio,
    prepare.prepare,
    train.train,
    sample.sample,
    synth.synth,
    synth.inpaint,
    export.export,
    export.view,
    measure.compare,
    info.info,
    info.methods,
):
    app.command()(naming_missing_packages()(command))
app.command("eval")(naming_missing_packages()(measure.evaluate))


@app.callback(invoke_without_command=True, context_settings={"help_option_names": ["-h", "--help"]})
def _texnets(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Endless, seamless texture from one photo."""
    if version or context.invoked_subcommand is None:
        print(f"texnets {__version__}" if version else context.get_help())
        raise typer.Exit
