"""From fail to pass: a 48 V forward converter under CISPR 32 B, over 44 to 60 V and half to full load.

It fails bare. It passes with a filter. It passes with a smaller filter and a pattern that is designed with
it. Every figure is ngspice's, at the worst operating point found. Out come the parts and the timer's table.
"""

from __future__ import annotations

import argparse
import multiprocessing
import os
import signal
import sys
import tempfile
import threading
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rich.console import Console
from rich.table import Table

import pwmsim

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # more would spin on the cores that ngspice needs

HERE = Path(__file__).parent
STUDY = HERE / "starters" / "forward-filter.toml"
BARE, FILTERED, DESIGNED = "no filter", "filter alone", "filter + pattern"
FOLDERS = {BARE: "bare", FILTERED: "filtered", DESIGNED: "co-designed"}


def studies() -> dict[str, dict]:
    """Return the three studies, which differ only in the pattern and in having a filter."""
    study = tomllib.loads(STUDY.read_text(encoding="utf-8"))
    mean = {key: study["pattern"][key] for key in ("frequency", "duty")}
    regular = study | {"pattern": {"method": "regular", **mean}}
    tables = {BARE: regular | {"filter": None}, FILTERED: regular, DESIGNED: study}
    return {label: each | {"title": label} for label, each in tables.items()}


def figures(result: pwmsim.Result) -> list[str]:
    """Return the verdict, the worst margin, that with the parts' tolerances, the volume and the ripple."""
    summary = result.summary
    ripple = max(point["ripple"]["v_out"]["ratio"] for point in summary["corners"])
    about = summary.get("filter")
    sized = (
        [f"{about['margin_with_tolerances_db']:+.1f} dB", f"{about['volume_cm3']:.2f} cm³"] if about else "--"
    )
    return [summary["verdict"], f"{summary['emi']['worst_margin_db']:+.1f} dB", *sized, f"x {ripple:.2f}"]


def shown(results: dict[str, pwmsim.Result]) -> list[Table]:
    """Return the three verdicts, and the parts of the last filter."""
    style: dict = {"title_justify": "left", "box": None}
    title = "CISPR 32 B with 6 dB to spare, at the worst point"
    verdicts = Table("", "", "margin", "with tolerances", "filter", "ripple", title=title, **style)
    for label, result in results.items():
        verdicts.add_row(label, *figures(result))
    parts = Table(title="\nThe filter, from the supply to the converter", show_header=False, **style)
    for part in results[DESIGNED].summary["filter"]["parts"]:
        scale, prefix = next(
            each
            for each in ((1, ""), (1e-3, "m"), (1e-6, "µ"), (1e-9, "n"), (1e-12, "p"))
            if part["value"] >= each[0]
        )
        value = f"{part['quantity']} x {part['value'] / scale:g} {prefix}{part['unit']}"
        parts.add_row(part["designator"], value, part["part"], part["place"])
    return [verdicts, parts]


def publish(results: dict[str, pwmsim.Result], out: Path) -> None:
    """Write the comparison with its figure, and the timer's table."""
    comparison = pwmsim.compare(results, out, title="From fail to pass on the forward converter")
    comparison.plot("comparison").savefig(out / "fail-to-pass.png", dpi=90)
    pwmsim.export(results[DESIGNED].pattern, "c", out / FOLDERS[DESIGNED] / "pwm.h", clock="170 MHz")


def staged(show: Callable[[str], None]) -> Callable[[str, float | None], None]:
    """Return a progress callback that shows the stage, and what ngspice does in it."""
    stage = ""

    def progress(label: str, fraction: float | None) -> None:
        nonlocal stage
        detail = label == "ngspice" or label.startswith(("ngspice, period", "ngspice, finding"))
        stage = stage if detail else label
        show(f"{DESIGNED}: {stage}" + f" ({label})" * detail)

    return progress


@contextmanager
def errors_told() -> Iterator[None]:
    try:
        yield
    except pwmsim.PwmsimError as error:
        Console(stderr=True, markup=False).print(f"error: {error}")
        raise SystemExit(error.exit_status) from None
    except KeyboardInterrupt:
        raise SystemExit(128 + signal.SIGINT) from None


def end_with_the_demo() -> None:
    multiprocessing.parent_process().join()
    os._exit(1)


@errors_told()
def baselines(out: Path) -> None:
    """Run the two studies with regular PWM, in the time that the design leaves a core idle."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the demo's own process ends this one
    threading.Thread(target=end_with_the_demo, daemon=True).start()
    os.nice(19)
    for label in (BARE, FILTERED):
        pwmsim.run(studies()[label], out / FOLDERS[label])


def run_all(out: Path, show: Callable[[str], None]) -> dict[str, pwmsim.Result]:
    """Return the three results. The studies begin with the same runs, which a cache lets them share."""
    others = multiprocessing.get_context("spawn").Process(target=baselines, args=(out,))

    def watch(text: str) -> None:
        if status := others.exitcode:
            raise SystemExit(status if status > 0 else "error: the baselines' process died")
        show(text)

    with tempfile.TemporaryDirectory() as cache:
        os.environ.setdefault("PWMSIM_CACHE", cache)
        others.start()
        try:
            best = pwmsim.run(studies()[DESIGNED], out / FOLDERS[DESIGNED], progress=staged(watch))
            show(f"{BARE}, and {FILTERED}")
            others.join()
        finally:
            others.kill()
            others.join()
    watch("writing the comparison")
    return {label: pwmsim.load_result(out / FOLDERS[label]) for label in (BARE, FILTERED)} | {DESIGNED: best}


@errors_told()
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=HERE.parent / "results" / "demo", help="the folder")
    out, console = parser.parse_args().out, Console(markup=False, highlight=False)
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # so that it cleans up
    with console.status("starting") as status:
        results = run_all(out, status.update)
        publish(results, out)
    console.print("", *shown(results))
    folder = out / FOLDERS[DESIGNED]
    print(f"\nParts, filter and timer table: {folder / 'parts.csv'}, filter.cir and pwm.h")
    print(f"Their report: {folder / 'report.html'}\nReport: {out / 'report.html'}")


if __name__ == "__main__":
    main()
