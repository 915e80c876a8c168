"""The converter's terminals and the designed filter, against ngspice."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import xarray as xr
from cases import BUCK, CASES, REGULAR, own

import pwmsim
from pwmsim.bench.blocking import Blocking
from pwmsim.bench.terminals import identify_terminals
from pwmsim.codesign import filter_loop
from pwmsim.codesign.filter_loop import design_filter
from pwmsim.errors import InputError
from pwmsim.filters.bill import bill_of
from pwmsim.filters.findings import design_findings
from pwmsim.filters.ladder import Element, Filter
from pwmsim.filters.limits import FilterOptions
from pwmsim.filters.parts import Component, available
from pwmsim.filters.search import FilterDesign, search_filter
from pwmsim.report.filter import draw_insertion_loss, draw_schematic, has_schematic
from pwmsim.study.spec import load_study

INPUT = "Vs p 0 24\nLin p f 4.7u\nRin f in 0.2\nCin in 0 10u\nCsw sw pe 20p\nRpe pe 0 10meg"
CONVERTER = BUCK.replace("Vs in 0 24", INPUT).replace("R1 out 0 5", "R1 out 0 10").replace("47u", "100u")
EMI = {"mask": "cispr32-b", "margin_db": 6, "frequency_range": ["150k", "1meg"]}
PATTERN = pwmsim.design(**REGULAR)


def bench_of(folder, text=CONVERTER, emi=EMI):
    circuit = own(folder, text, supply="Vs", earth="pe")
    return load_study({"circuit": circuit, "emi": emi, "simulation": {"max_step": "20 ns"}}).bench()


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    return bench_of(tmp_path_factory.mktemp("buck"))


@pytest.fixture(scope="module")
def result(bench):
    return design_filter([(bench, PATTERN)], FilterOptions(stages=1))


def test_the_terminals_are_the_input_filter_and_the_capacitance_to_earth(bench):
    terminals, simulation = identify_terminals(bench, PATTERN), bench.simulate(PATTERN)
    s = 2j * np.pi * (frequency := np.array([200e3, 900e3]))
    matrix = terminals.admittance(frequency)
    assert 1 / matrix[:, 0, 0] == pytest.approx(s * 4.7e-6 + 0.2 + 1 / (s * 10e-6), rel=0.01)
    assert matrix.sum(axis=(1, 2)) == pytest.approx(s * 20e-12, rel=0.02)
    output = simulation.waveforms["v_out"].mean ** 2 / 10
    assert terminals.supply.voltage == pytest.approx(24) and 1 < terminals.supply.power / output < 1.06
    judged = bench.emi.judge(PATTERN, simulation).checks[0].value
    assert terminals.noise(simulation).margin(None) == pytest.approx(judged, abs=1e-3) and judged < -20


def test_a_switch_inside_a_subcircuit_conducts_for_its_share_of_the_time(tmp_path):
    leg = ".subckt leg a b c r=1\nR1 a m {r}\nS1 m b c 0 own\n.model own sw(vt=0.5 ron={r})\n.ends\n"
    text = f"Chopper\nVs p 0 24\nVg g 0 0\nX1 p out g leg r=500\nRl out 0 1k\nCp out pe 1f\n{leg}.end\n"
    terminals = identify_terminals(bench_of(tmp_path, text), PATTERN)
    assert terminals.admittance(np.array([1e4]))[0, 0, 0] == pytest.approx(0.39 / 2000, rel=0.13)


def split_rails():
    study = load_study(CASES / "netlists/two-supplies.toml")
    bench = study.bench().with_settings(max_step=10e-9)
    return replace(bench, emi=replace(bench.emi, margin_db=6)), study.method.design(bench)


def test_split_rails_have_a_capacitor_each_and_no_choke_that_their_common_would_saturate():
    terminals = identify_terminals(*split_rails())
    own = np.diagonal(terminals.admittance(np.array([10e3]))[0])
    assert own.imag == pytest.approx([2 * np.pi * 10e3 * 47e-6] * 2, rel=0.02)
    supply, load = terminals.supply, 5.96 / 8
    assert supply.voltage == pytest.approx(60) and supply.power == pytest.approx(5.96 * load, rel=0.05)
    assert (supply.current, supply.unbalance) == pytest.approx((0.6 * load, load), rel=0.02)
    assert {part.kind for part in available(supply)} == {"x", "y", "inductor"}


@pytest.mark.slow
def test_split_rails_get_a_bulky_filter_that_the_textbook_does_not_know():
    found = design_filter([split_rails()], FilterOptions(max_y_capacitance=1e-6))
    assert found.status == "confirmed" and found.disagreement_db < 0.5 and not found.design.textbook


def test_a_rectifier_counts_as_it_is_while_it_conducts(tmp_path):
    text = (CASES / "netlists/mains-rectifier.cir").read_text().replace("34 50)", "34 5k)")
    text = text.replace("Cb in 0 2200u", "Cb in e 47u\nRe e 0 2")
    bench = load_study(
        {"circuit": own(tmp_path, text), "emi": EMI, "simulation": {"max_step": "25 ns"}}
    ).bench()
    terminals = identify_terminals(bench, pwmsim.design(**REGULAR | {"frequency": "100k"}))
    assert 1 / terminals.admittance(np.array([150e3]))[0, 0, 0] == pytest.approx(2.1, rel=0.1)
    assert abs(terminals.blocking.matrix[terminals.frequency.searchsorted(150e3), 0, 0]) < 1e-3
    assert 0.1 < terminals.blocking.share.mean() < 0.9


def test_a_tone_that_is_cut_in_half_has_the_sidebands_of_a_square_wave():
    lines = np.zeros((1, 200), dtype=complex)
    lines[0, 99] = 2j
    part = Blocking(np.zeros(0), (np.arange(1000) < 500) * 1.0).part_of(lines)[0]
    assert np.abs(part[96:103]) == pytest.approx(np.abs(np.sinc(np.arange(-3, 4) / 2)), abs=0.01)


def test_ngspice_confirms_the_margin_that_was_predicted(result):
    assert result.status == "confirmed" and result.simulated_db[0] >= result.worst_margin_db >= 6
    assert result.disagreement_db < 0.5 and result.filter.volume_cm3 <= result.design.textbook.volume_cm3
    assert all(check.passed for check in result.findings().checks)


def test_the_gain_through_the_filter_turns_the_bare_lines_into_the_filtered_ones(bench, result):
    bare, filtered = (
        np.array([each.simulate(PATTERN).phasors({port: 1.0}, 1e6) for port in ("v_lisn_p", "v_lisn_n")])
        for each in (bench, result.benches[0])
    )
    gain = result.noises[0].terminals.port_gain(result.filter, None, 125e3 * np.arange(1, 9))
    error = np.abs(np.einsum("fpq,qf->pf", gain, bare) - filtered)
    assert (error[:, 1:4] < 0.1 * np.abs(filtered[:, 1:4]).max(axis=0)).all()


def test_the_file_pasted_into_the_netlist_gives_the_same_margin(result, tmp_path):
    supply = "Vs a b 24\nXf a b p 0 pe emi_filter\n" + result.files()["filter.cir"]
    pasted = bench_of(tmp_path, CONVERTER.replace("Vs p 0 24\n", supply))
    margin = pasted.emi.judge(PATTERN, pasted.simulate(PATTERN)).checks[0].value
    assert margin == pytest.approx(result.simulated_db[0], abs=0.3)


def test_a_filter_that_ngspice_does_not_bear_out_is_not_confirmed(bench, result, monkeypatch):
    weak = Filter(tuple(each for each in result.filter.elements if not each.in_series))
    monkeypatch.setattr(filter_loop, "search_filter", lambda *_: replace(result.design, filter=weak))
    monkeypatch.setattr(filter_loop, "_ROUNDS", 1)
    failed = design_filter([(bench, PATTERN)])
    assert failed.status == "not confirmed" and failed.simulated_db[0] < 6
    assert [check.passed for check in failed.findings().checks[:2]] == [False, False]
    assert failed.files()["filter.cir"].startswith("* NOT CONFIRMED")


def test_the_ratings_behind_a_strong_filter_are_those_of_a_chopped_current(tmp_path):
    text = "Chopper\nVs p 0 24\nVg g 0 0\nS1 p out g 0 s\nRl out 0 23\nCp out pe 1f\n"
    text += ".model s sw(vt=0.5 ron=1)\n.end\n"
    coil = Element(Component("inductor", "", 100e-6, 0.1, 0.0, 1e-3, 0.0, 1e-13, 1e6, rated_current=0.3))
    bank = Element(Component("x", "", 10e-6, 0.1, 0.0, 1e-3, 1e-9), 2)
    ladder = Filter((bank, coil, bank, coil, replace(bank, damping=0.02)))
    noises = filter_loop.identified(
        filter_loop.at_points([(bench_of(tmp_path, text), PATTERN)], ladder, False), ladder
    )
    *_, inductor, capacitor, resistor = bill_of(ladder, noises)
    ripple = (0.39 * 0.61) ** 0.5
    assert [inductor.needed_current_a, inductor.needed_peak_current_a] == pytest.approx([0.39] * 2, rel=0.01)
    assert capacitor.needed_current_a == pytest.approx(ripple / 2, rel=0.01)
    assert resistor.needed_power_w == pytest.approx(0.02 * ripple**2, rel=0.02)
    checks = design_findings(FilterDesign(ladder, (), 0.0, (), None), noises, {}).checks
    assert [(check.name, check.passed) for check in checks] == [(f"current of L{k}", None) for k in (1, 2)]


def test_the_drop_is_judged_at_the_current_that_flows_behind_the_filter(bench, result):
    terminals = result.noises[0].terminals
    drop = result.filter.resistance * terminals.supply.current / 24
    hoped = replace(
        result.noises[0], terminals=replace(terminals, supply=replace(terminals.supply, current=0.01))
    )
    survey = partial(filter_loop.at_points, [(bench, PATTERN)])
    failed = filter_loop._tried(survey, result.design, [hoped], FilterOptions(max_voltage_drop=0.9 * drop))
    assert failed.status == "not confirmed" and "voltage drop" in failed.why
    assert failed.design.limits[-1].value == pytest.approx(100 * drop, rel=1e-3)


def test_a_filter_does_not_come_to_agree_by_its_own_runs(bench, result, monkeypatch):
    larger = Filter((result.filter.elements[0], *result.filter.elements))
    offers = iter([(result.filter, 5.0), (larger, 5.0), (larger, 0.0)])

    def offered(noises, *_):
        ladder, error = next(offers)
        return replace(result.design, filter=ladder, margins_db=(noises[0].margin(ladder) + error,))

    monkeypatch.setattr(filter_loop, "search_filter", offered)
    found = design_filter([(bench, PATTERN)])
    assert found.status == "confirmed" and found.rounds == 2 and found.disagreement_db > 4


def test_a_mask_that_is_met_needs_no_filter(bench):
    lax = replace(bench, emi=replace(bench.emi, margin_db=-80.0))
    found = design_filter([(lax, PATTERN)])
    assert (found.status, found.files(), found.findings().summary["filter"]["volume_cm3"]) == (
        "not needed",
        {},
        0,
    )


def test_a_filter_needs_a_mask_on_the_supply(bench):
    with pytest.raises(InputError, match="a mask on the supply lines"):
        design_filter([(replace(bench, emi=None), PATTERN)])


def test_the_plots_are_drawn_from_the_stored_group(result, tmp_path):
    xr.DataTree.from_dict(result.findings().groups).to_netcdf(tmp_path / "result.h5", engine="h5netcdf")
    with xr.open_datatree(tmp_path / "result.h5", engine="h5netcdf") as tree:
        assert has_schematic(tree)
        labels = " ".join(text.get_text() for text in draw_schematic(tree).axes[0].texts)
        curves = draw_insertion_loss(tree).axes[0].get_legend().get_texts()
    assert all(name in labels for name in result.filter.names) and len(curves) == 4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "emi", "pattern"),
    [
        ("forward", {"mask": "cispr32-b"}, REGULAR),
        ("forward", {"mask": "cispr32-b"}, REGULAR | {"method": "dither", "depth": 0.08, "subperiods": 14}),
        ("buck", {"mask": "cispr25-5"}, REGULAR | {"frequency": "400k", "duty": 0.44}),
        ("buck", {"mask": "cispr25-5", "lisn_count": 1}, REGULAR | {"frequency": "400k", "duty": 0.44}),
        (
            "three-phase-rl",
            {"mask": "cispr11-a", "frequency_range": ["150k", "2meg"]},
            {"method": "svpwm", "fundamental": 1000, "carrier": 9000, "amplitude": 0.9},
        ),
    ],
)
def test_the_built_in_circuits_pass_behind_their_filters(name, emi, pattern):
    bench = load_study({"circuit": {"name": name}, "emi": emi | {"margin_db": 6}}).bench()
    found = design_filter([(bench, pwmsim.design(**pattern))])
    assert found.status == "confirmed" and found.disagreement_db < 1
    assert found.filter.volume_cm3 <= found.design.textbook.volume_cm3
    assert search_filter(found.noises, FilterOptions()).filter.volume_cm3 > 0.9 * found.filter.volume_cm3


@pytest.mark.slow
def test_a_converter_without_an_input_capacitor_gets_one_from_its_filter(tmp_path):
    text = CONVERTER.replace(INPUT, "Vs in 0 24\nCsw sw pe 20p\nRpe pe 0 10meg")
    found = design_filter([(bench_of(tmp_path, text), PATTERN)])
    output = found.benches[0].simulate(PATTERN).waveforms["v_out"].mean
    assert found.disagreement_db < 1 and found.rounds <= 2
    assert found.status == "confirmed" and output == pytest.approx(0.39 * 24 - 0.61 * 0.44, rel=0.03)
