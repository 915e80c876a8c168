"""The command line. Each command loads the numerical stack only when it runs."""

import sys
from typing import Annotated

import typer

import pwmsim
from pwmsim.cli import compare, emi, export, info, report, study
from pwmsim.cli.start import tuned_process
from pwmsim.cli.stopping import stoppable
from pwmsim.errors import PwmsimError

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)
app.command("run")(study.run)
app.command("design")(study.design)
app.command("emi")(emi.command)
app.command("export")(export.command)
app.command("report")(report.command)
app.command("compare")(compare.command)
app.command("list")(info.list_names)
app.command("new")(study.new)
app.command("doctor")(info.doctor)


def _version(asked: bool) -> None:
    if asked:
        typer.echo(f"pwmsim {pwmsim.__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Print the version.")] = False,
) -> None:
    """Co-design PWM switching patterns with the circuits they drive.

    Exit status: 0 every check holds, 1 a check fails, 2 bad input, 3 the optimizer or simulator failed.
    """


def main() -> None:
    """Run the command line; a user's mistake gets one message and its exit status."""
    try:
        with stoppable(), tuned_process(sys.argv):
            app(prog_name="pwmsim")
    except PwmsimError as error:
        typer.echo(f"error: {error}", err=True)
        sys.exit(error.exit_status)
    except MemoryError:
        typer.echo("error: out of memory; lower simulation.max_frequency or shorten the pattern", err=True)
        sys.exit(3)
