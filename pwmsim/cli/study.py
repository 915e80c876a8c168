"""The commands that take a study: ``run``, ``design`` and ``new``."""

from pathlib import Path
from typing import Annotated

import typer

from pwmsim.cli.emi_options import Force, Verbose
from pwmsim.cli.show import finish, progress_bar, show
from pwmsim.cli.start import cached_runs, loading_plots
from pwmsim.errors import InputError
from pwmsim.spice.worker import head_start

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The study file.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Where the files go. Default: results/STUDY.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A dask scheduler for a sweep or for corners.")
]

Mask = Annotated[str | None, typer.Option(metavar="NAME", help="For a netlist: the mask to hold it against.")]
Supply = Annotated[
    list[str] | None, typer.Option(metavar="SOURCE", help="For a netlist: its supply; twice for split rails.")
]
Output = Annotated[
    str | None, typer.Option(metavar="NODE", help="For a netlist: its output, as out, p,n or 'i(L1)'.")
]
Earth = Annotated[str | None, typer.Option(metavar="NODE", help="For a netlist: its ground plane.")]
Gate = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME", help="For a netlist: each gate's source or node, the main first."),
]


def run(
    study: Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The study file, or a netlist.")],
    out: Out = None,
    workers: Annotated[
        int | None, typer.Option(min=1, help="Processes for a sweep. Default: all cores.")
    ] = None,
    scheduler: Scheduler = None,
    force: Force = False,
    verbose: Verbose = False,
    mask: Mask = None,
    supply: Supply = None,
    output: Output = None,
    earth: Earth = None,
    gate: Gate = None,
) -> None:
    """Design, simulate, judge and report; sweep where the study says so. A netlist is run as drawn."""
    with cached_runs(), head_start():
        from pwmsim.results import replacing
        from pwmsim.study import api, bare, spec

        out = out or Path("results") / study.stem
        loaded = spec.load_study(
            study, bare.Flags(mask, tuple(supply or ()), output, earth, tuple(gate or ()))
        )
        if not force and loaded.sweep is None:
            replacing.check_replaceable(out, replacing.RUN)
        with progress_bar() as progress, spec.naming(study):
            result = api.run(
                loaded, out, workers=workers, scheduler=scheduler, progress=loading_plots(progress)
            )
    show(result, out / "report.html", verbose)


def design(
    study: StudyFile,
    out: Out = None,
    force: Force = False,
    verbose: Verbose = False,
    scheduler: Scheduler = None,
) -> None:
    """Design the pattern alone."""
    from pwmsim.results import replacing
    from pwmsim.study import api

    with cached_runs(), progress_bar() as progress:
        result = api.design_result(study, progress, scheduler)
    out = out or Path("results") / study.stem
    if not force and result.pattern and replacing.holds_pattern(out, result.pattern):
        typer.echo(f"{out} already holds a run of this pattern, which is kept.")
        show(result, out / "report.html", verbose)
    if not force:
        replacing.check_replaceable(out, replacing.PATTERN)
    finish(result, out, verbose)


def new(
    path: Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The file to write.")] = Path(
        "study.toml"
    ),
    starter: Annotated[
        str | None, typer.Option("--from", metavar="NAME", help="A starter from 'pwmsim list'.")
    ] = None,
    netlist: Annotated[
        Path | None, typer.Option(metavar="CIRCUIT.cir", help="A netlist to write the study of.")
    ] = None,
    mask: Mask = None,
    supply: Supply = None,
    output: Output = None,
    earth: Earth = None,
    gate: Gate = None,
    filtered: Annotated[
        bool, typer.Option("--filter", help="For a netlist: ask for a filter, with 6 dB to spare.")
    ] = False,
) -> None:
    """Write a starter study, or that of your netlist."""
    if filtered and not (netlist and mask):
        raise InputError("--filter goes with --netlist and --mask, which say what the filter is for")
    if netlist and not starter:
        from pwmsim.study import bare, from_netlist

        flags = bare.Flags(mask, tuple(supply or ()), output, earth, tuple(gate or ()))
        with progress_bar() as progress:
            written = [from_netlist.write_study(path, netlist, flags, progress, filtered)]
    elif netlist or mask or supply or output or earth or gate:
        raise InputError(
            "give either --from, or --netlist with any of --mask, --supply, --output, --earth, --gate"
        )
    else:
        from pwmsim.study.starters import write_starter

        written = write_starter(path, starter)
    typer.echo(f"Wrote {', '.join(map(str, written))}. Next: pwmsim run {written[0]}")
