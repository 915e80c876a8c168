"""One pattern for 44 to 60 V and half to full load, against regular PWM and the best dither, in ngspice.

The forward converter stands behind a fixed filter with an undamped resonance, under CISPR 32 B. The duty
regulates the output on a 170 MHz clock, and the output's ripple may be 1.4 times regular PWM's. Then the
designed pattern is run at random points that neither its design nor its verdict saw.
"""

from pathlib import Path

import numpy as np

from pwmsim import codesign
from pwmsim.bench.costs import ripples
from pwmsim.bench.tour import Tour
from pwmsim.methods import parse_method
from pwmsim.study.demands_section import parse_demands
from pwmsim.study.spec import load_study

CASE = Path(__file__).parents[2] / "tests" / "fixtures" / "cases" / "filtered-forward" / "no-rest.toml"
TABLES = {
    "corners": {"params": {"vin": [44, 60], "r_load": [2.5, 5]}, "regulate": "v_out"},
    "limits": {"v_out": {"ripple_ratio": 1.4}},
}
MEANS = {"frequency": "125 kHz", "duty": 0.39}
METHODS = {
    "regular": {"method": "regular"},
    "co-designed": {"method": "programmed", "clock": "170 MHz"},
    "dither": {"method": "dither", "depth": "auto", "clock": "170 MHz"},
}
RANDOM_POINTS = 20


def worst(tour: Tour) -> tuple[float, float]:
    """Return the least margin in dB and the greatest ratio of the output's ripple."""
    return min(tour.margins.values()), max(ripples(visit)["v_out"]["ratio"] for visit in tour.margins)


def measure() -> dict[str, tuple[float, float]]:
    """Return `worst` for each method as its verdict reports it, and with the ``random`` points too."""
    study = load_study(CASE)
    bench, demands = study.bench(), parse_demands(TABLES, study.circuit, False)
    tours, found = {}, {}
    for name, keys in METHODS.items():
        runs, pattern = bench.runs, codesign.design(parse_method(MEANS | keys), bench, demands)
        tour = tours[name] = Tour(bench, pattern, demands)
        tour.hunt()
        tour.worst_refined()
        assert tour.regulates
        found[name] = margin, ratio = worst(tour)
        figures = pattern.info.get("figures", {})
        setting = "".join(f", {key} {figures[key]:g}" for key in ("depth", "subperiods") if key in figures)
        print(
            f"{name:12}{margin:6.2f} dB, ripple x {ratio:.3f}, {bench.runs - runs} runs{setting}", flush=True
        )
    tour = tours["co-designed"]
    positions = np.random.default_rng(0).uniform(-1, 1, (RANDOM_POINTS, 2))
    visits = tour.visit([demands.corners.at(position) for position in positions])
    assert len(visits) == RANDOM_POINTS and tour.regulates
    tour.worst_refined()  # as in a verdict, a draft near a limit is run in full
    found["random"] = min(list(tour.margins.values())[-RANDOM_POINTS:]), worst(tour)[1]
    return found


def main() -> None:
    found = measure()
    own = found["co-designed"][0]
    print(f"better than regular PWM by {own - found['regular'][0]:.2f} dB (target 11, aim 13)")
    print(f"better than the best dither by {own - found['dither'][0]:.2f} dB (target 6, aim 8)")
    print(
        f"the worst random point against the reported worst: {found['random'][0] - own:+.2f} dB (target -1)"
    )
    print(f"the output's ripple at all points: {found['random'][1]:.3f} times regular PWM's (target 1.4)")


if __name__ == "__main__":
    main()
