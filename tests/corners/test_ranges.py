"""Verdicts over ranges, in ngspice."""

import math
from dataclasses import replace

import pytest
from cases import BUCK, SVPWM, own

import pwmsim
from pwmsim import codesign
from pwmsim.bench.control_law import mean_duty
from pwmsim.bench.port_model import probing_pattern
from pwmsim.bench.ranges import try_range, try_range_as_drawn
from pwmsim.bench.tour import Tour
from pwmsim.methods import parse_method
from pwmsim.pulses import regular
from pwmsim.results.result import gather
from pwmsim.study.demands_section import parse_demands
from pwmsim.study.spec import load_study

MEANS = {"frequency": 100e3, "duty": 0.5}
QUICK = {"predict": False}
RESONANT = """A switched load behind a choke that resonates with the capacitor at the terminals
Vs in 0 12
Cy in 0 30n
Lin in bus 3u
Cin bus 0 20u
Rdamp bus damp 0.5
Cdamp damp 0 100u
Vg g 0 0
S1 bus top g 0 ideal
Rtop top 0 12
.model ideal sw(vt=0.5 vh=0.01 ron=10m roff=10meg)
.end
"""


def tried(pattern, **tables):
    study = load_study({key: table for key, table in tables.items() if key not in ("corners", "limits")})
    bench, _, findings = try_range(study.bench(), pattern, parse_demands(tables, study.circuit, False))
    summary = gather(findings, "", pattern).summary
    return bench, summary, {check["name"]: check for check in summary["checks"]}


def test_a_buck_is_regulated_and_its_ripple_judged_where_it_is_worst(tmp_path):
    corners = {"params": {"Vs": [20, 30]}, "regulate": "v_out"}
    tables = {"circuit": own(tmp_path, BUCK), "simulation": QUICK, "limits": {"v_out": {"ripple": "75 mV"}}}
    bench, summary, checks = tried(regular(**MEANS), corners=corners, **tables)
    points, drop = summary["corners"], 0.44  # across the diode
    assert {point["kind"] for point in points} == {"nominal", "corner", "between"}
    for point in points:
        supply, duty, output = point["params"]["vs"], point["duty"], points[0]["regulated_mean"]
        assert duty == pytest.approx((output + drop) / (supply + drop), rel=0.005)
        ripple = (output + drop) * (1 - duty) / (8 * 47e-6 * 22e-6 * 100e3**2)
        assert point["ripple"]["v_out"]["peak_to_peak"] == pytest.approx(ripple, rel=0.02)
    assert bench.circuit.params["vs"] == 30 and checks["regulation"]["passed"]
    assert not checks["ripple of v_out"]["passed"] and "at vs = 30" in checks["ripple of v_out"]["detail"]


def test_the_worst_point_lies_on_a_resonance_between_the_ends(tmp_path):
    circuit = own(tmp_path, RESONANT, supply="Vs", probes={"v_bus": "v(bus)"})
    tables = {
        "circuit": circuit,
        "simulation": QUICK,
        "emi": {"mask": "cispr32-b", "frequency_range": [15e4, 2e6]},
    }
    pattern = regular(400e3, 0.5)
    bench, summary, _ = tried(pattern, corners={"params": {"Cy": ["25n", "120n"]}}, **tables)
    resonant = 1 / ((2 * math.pi * 400e3) ** 2 * 3e-6) * (1 + 3 / 100)  # the LISNs are in parallel
    tuned = replace(bench, setup=bench.setup.at({"cy": resonant}))
    least = tuned.emi.judge(pattern, tuned.simulate(pattern)).summary["emi"]["worst_margin_db"]
    [worst] = [point for point in summary["corners"] if point["worst"]]
    ends = min(point["worst_margin_db"] for point in summary["corners"] if point["kind"] != "between")
    assert worst["kind"] == "between" and worst["worst_margin_db"] < min(ends - 10, least + 0.5)
    assert summary["emi"]["worst_margin_db"] == min(point["worst_margin_db"] for point in summary["corners"])


@pytest.mark.slow
def test_a_duty_out_of_reach_fails(tmp_path):
    pattern = pwmsim.design(
        method="programmed", model="filter", subperiods=2, duty_limits=[0.45, 0.55], **MEANS
    )
    tables = {"circuit": own(tmp_path, BUCK), "simulation": QUICK}
    _, _, checks = tried(pattern, corners={"params": {"Vs": [24, 32]}, "regulate": "v_out"}, **tables)
    assert not checks["regulation"]["passed"] and "would clamp at vs = 32" in checks["regulation"]["detail"]
    study = load_study(tables)
    starved = parse_demands(
        {"corners": {"params": {"Vs": [6, 24]}, "regulate": "v_out"}}, study.circuit, False
    )
    with pytest.raises(pwmsim.InputError, match="no duty .* at vs = 6"):
        codesign.design(parse_method({"method": "programmed", **MEANS}), study.bench(), starved)


def test_each_point_of_a_tour_has_its_own_supply_and_duty(tmp_path):
    study = load_study({"circuit": own(tmp_path, BUCK)})
    demands = parse_demands(
        {"corners": {"params": {"Vs": [24, 32]}, "regulate": "v_out"}}, study.circuit, True
    )
    visits = Tour(study.bench(), regular(**MEANS), demands).margins
    assert [visit.point.bench.circuit.params["vs"] for visit in visits] == [24, 32]
    assert [mean_duty(visit.pattern) for visit in visits] == pytest.approx([0.5, 0.377], abs=0.002)


def test_a_spread_pattern_shows_its_cost_and_warns(tmp_path):
    pattern = pwmsim.design(method="dither", depth=0.4, subperiods=20, **MEANS)
    _, summary, _ = tried(pattern, circuit=own(tmp_path, BUCK), simulation=QUICK)
    cost = summary["ripple"]["v_out"]
    assert cost["regular"] == pytest.approx(12.2 * 0.5 / (8 * 47e-6 * 22e-6 * 100e3**2), rel=0.02)
    assert cost["ratio"] == pytest.approx(summary["signals"]["v_out"]["peak_to_peak"] / cost["regular"])
    assert cost["ratio"] > 2 and any(
        note.startswith("Warning: the ripple of v_out") for note in summary["notes"]
    )


def test_an_inverter_over_its_dc_link():
    tables = {"circuit": {"name": "three-phase-rl"}, "simulation": QUICK}
    circuit = load_study(tables).circuit
    nominal, limits = circuit.params["vdc"], {circuit.main: {"ripple": 1e4}}
    corners = {"params": {"vdc": [nominal, 1.2 * nominal]}}
    bench, summary, checks = tried(pwmsim.design(**SVPWM), corners=corners, limits=limits, **tables)
    swings = [p["ripple"][circuit.main]["peak_to_peak"] / p["params"]["vdc"] for p in summary["corners"]]
    assert len(swings) > 2 and swings == pytest.approx([swings[0]] * len(swings), rel=0.01)
    assert bench.circuit.params["vdc"] == 1.2 * nominal and checks[f"ripple of {circuit.main}"]["passed"]


@pytest.mark.slow
def test_a_circuit_as_drawn_keeps_its_own_duty(tmp_path):
    (tmp_path / "own.cir").write_text(BUCK.replace("Vg g 0 0", "Vg g 0 PULSE(0 1 0 10n 10n 4.99u 10u)"))
    circuit = {"netlist": tmp_path / "own.cir", "probes": {"v_out": "v(out)"}}
    study = load_study({"pattern": {"method": "netlist"}, "circuit": circuit, "simulation": QUICK})
    tables = {"corners": {"params": {"Vs": [20, 30]}}, "limits": {"v_out": {"ripple": "100 mV"}}}
    bench, pattern, _, findings = try_range_as_drawn(
        study.bench(), parse_demands(tables, study.circuit, False)
    )
    summary = gather(findings, "", pattern).summary
    assert bench.circuit.params["vs"] == 30 and summary["passed"] and len(summary["corners"]) > 3
    for point in summary["corners"]:
        ripple = (point["params"]["vs"] + 0.44) / 4 / (8 * 47e-6 * 22e-6 * 100e3**2)
        assert point["ripple"]["v_out"]["peak_to_peak"] == pytest.approx(ripple, rel=0.02)


def test_a_spread_pattern_starts_at_a_corner_as_it_moved_the_nominal_state(tmp_path):
    tables = {"circuit": own(tmp_path, BUCK.replace("cout=22u", "cout=220u")), "simulation": QUICK}
    study, pattern = load_study(tables), probing_pattern(16, **MEANS)
    demands = parse_demands({"corners": {"params": {"R1": [4.9, 5.1]}}}, study.circuit, False)
    visit = list(Tour(study.bench(), pattern, demands).margins)[-1]
    plain = replace(study.bench(), setup=visit.point.bench.setup).simulate(pattern, visit.point.regular)
    assert visit.simulation.periods < 1.5 < plain.periods
    ours, theirs = (run.waveforms["v_out"] for run in (visit.simulation, plain))
    assert (ours.mean, ours.ac_rms) == pytest.approx((theirs.mean, theirs.ac_rms), rel=0.003)
