"""Parts, ladders and the search, on a converter whose Norton equivalent is written down."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from cases import interrupted

from pwmsim.bench.terminals import MODES, Noise, Supply, Terminals
from pwmsim.circuit.network import Network, Part
from pwmsim.errors import InputError
from pwmsim.filters.bill import bill_of, netlist_text, parts_text
from pwmsim.filters.bulk import steadying
from pwmsim.filters.findings import design_findings, own_findings, standard_loss
from pwmsim.filters.ladder import Element, Filter
from pwmsim.filters.limits import FilterOptions
from pwmsim.filters.own_filter import read_filter
from pwmsim.filters.parts import Component, available
from pwmsim.filters.problem import Problem
from pwmsim.filters.search import NoFilter, _anneal, limit_checks, search_filter
from pwmsim.filters.tables import IMPEDANCE, RESONANCE
from pwmsim.filters.textbook import corner_for, partner
from pwmsim.filters.unheard import with_unheard
from pwmsim.study.emi_section import EmiSection

EMI = EmiSection(mask="cispr32-b", margin_db=6, frequency_range=("150k", "5meg")).requirement()
DC = Supply(48.0, 48.0, 0.25, 0.25, 12.0)
ACROSS = np.array([[1, -1], [-1, 1]])
X = Component("x", "ideal", 1e-6, 0.1, 0.0, 1e-6, inductance=1e-15)
COIL = Component("inductor", "ideal", 100e-6, 0.1, 0.0, 1e-6, capacitance=1e-18, loss=1e12)


def converter(differential=0.03, common=1e-3, supply=DC, henries=6e-6):
    """Return an LC input at 125 kHz with 25 pF from the line n to earth; the sources are in A."""
    frequency = np.geomspace(100, 6e6, 400)
    s, orders = 2j * np.pi * frequency, np.arange(1, 42)
    matrix = np.multiply.outer(1 / (s * henries + 0.1 + 1 / (s * 3e-6)), ACROSS)
    matrix[:, 1, 1] += s * 25e-12
    lines = np.outer([1, -1], differential / orders**3) + np.outer([0, 1j], common * np.sin(1.2 * orders))
    return Noise(Terminals(EMI, frequency, matrix, supply, 125e3), 8e-6, lines, 5e6)


@pytest.fixture(scope="module")
def design():
    return search_filter([converter()], FilterOptions())


@pytest.mark.parametrize("seed", range(4))
def test_a_ladder_in_closed_form_is_its_netlist(seed):
    random, elements = np.random.default_rng(seed), Problem([converter()], FilterOptions(), 6).elements
    kinds = random.permutation(["x", "y", "inductor", "choke"] * 2)[: 2 * seed + 1]
    ladder = Filter(tuple(random.choice([e for e in elements if e.kind == kind]) for kind in kinds), seed / 3)
    terminals, frequency = converter().terminals, np.geomspace(1e3, 5e6, 30)
    whole = (EMI.lisn**ladder.network).impedance(frequency)
    ports = (EMI.lisn**ladder.network).transimpedance(frequency, ["a_receiver_p", "a_receiver_n"])
    expected = ports @ np.linalg.inv(np.eye(2) + terminals.admittance(frequency) @ whole)
    error = np.abs(terminals.transfer(ladder, frequency) - expected).max(axis=(1, 2))
    assert (error < 1e-4 * np.abs(expected).max(axis=(1, 2))).all()


def test_ngspice_finds_the_same_insertion_loss_in_the_written_file(design, tmp_path):
    (path := tmp_path / "filter.cir").write_text(netlist_text(design.filter))
    loss = own_findings(read_filter(path), (150e3, 30e6)).groups["filter"]["insertion_loss"][0]
    ours = standard_loss(design.filter.chain(loss["frequency"].values))
    assert ours.max() > 60 and loss.values.clip(max=100) == pytest.approx(ours.clip(max=100), abs=0.02)


def test_the_insertion_loss_of_resistors_is_their_divider():
    series = Network("r", tuple(Part(f"R{line}", f"line_{line}", f"load_{line}", 100.0) for line in "pn"))
    assert standard_loss(series.chain(np.array([1e3])))[:, 0] == pytest.approx(20 * np.log10([3, 1.5]))


def test_a_choke_peaks_and_leaks_as_the_measured_one_does():
    """Würth Elektronik's 744822222: 2.2 mH, 9.0 kohm at 0.87 MHz, and 10 µH of leakage."""
    part = next(p for p in available(DC) if p.name == "toroid choke S" and p.value == 2.2e-3)
    frequency = np.geomspace(1e4, 1e7, 200)
    modes = MODES @ Element(part).matrix(frequency) @ MODES.T
    common = np.abs(modes[:, 1, 1]) / 2
    assert common.max() == pytest.approx(9.0e3, rel=0.2)
    assert frequency[common.argmax()] == pytest.approx(0.87e6, rel=0.2)
    assert 2 * modes[0, 0, 0].imag / (2 * np.pi * 1e4) == pytest.approx(10e-6, rel=0.05)


def test_only_parts_that_stand_the_supply_are_offered():
    mains = available(Supply(230.0, 325.0, 3.0, 8.0, 400.0, 50.0))
    assert {part.name for part in mains if part.kind == "x"} == {"X2 film"}
    assert all(part.rated_current >= 3 and "SMD" not in part.name for part in mains)
    ceramics = [part for part in available(DC) if part.name == "X7R ceramic" and part.value == 2.2e-6]
    assert [part.rated_voltage for part in ceramics] == [100] and 0.3 < ceramics[0].retained < 0.5


def test_the_textbook_gives_the_worked_case_and_touch_current_its_capacitance():
    corner = corner_for(300e3, 40, 1)
    assert [partner(corner, 9.4e-9), partner(corner, 14.64e-6)] == pytest.approx(
        [2.994e-3, 1.922e-6], rel=1e-3
    )
    limit = FilterOptions().y_limit(Supply(230.0, 325.0, 1.0, 1.4, 230.0, 50.0))
    assert limit == ("max_touch_current", pytest.approx(37e-9, rel=0.01))


def checks_of(elements, noise):
    problem = Problem([noise], FilterOptions(parts=(X, COIL)), 6)
    problem.elements[: len(elements)] = elements
    problem.stock.in_series[1 : len(elements) + 1] = [each.in_series for each in elements]
    problem.rows = problem._limits()
    return limit_checks(problem, np.arange(1, len(elements) + 1))


def test_the_output_impedance_peaks_as_erickson_says():
    ratio, natural = 4, 10.0
    ohms = natural * np.sqrt((2 + ratio) * (4 + 3 * ratio) / (2 * ratio**2 * (4 + ratio)))
    check = checks_of([Element(COIL), Element(X), Element(X, ratio, ohms)], converter(henries=1e3))[IMPEDANCE]
    assert check.value == pytest.approx(natural * np.sqrt(2 * (2 + ratio)) / ratio, rel=0.01)
    assert check.limit == pytest.approx(48**2 / 12 / 2, rel=0.01)


def test_a_sharp_peak_between_the_rows_is_seen():
    lossy = Element(replace(COIL, resistance=0.098))
    check = checks_of([lossy, Element(X)], converter(henries=1e3))[IMPEDANCE]
    assert not check.passed and check.value == pytest.approx(100e-6 / 1e-6 / 0.1, rel=0.05)


@pytest.mark.parametrize("q", [3, 8, 300])
def test_a_resonance_with_the_converter_is_found(q):
    """The converter's inductor rings at 650 kHz with an X capacitor behind a large inductor."""
    ohms = np.sqrt(6e-6 / 10e-9) / q
    check = checks_of(
        [Element(replace(COIL, value=1e-2)), Element(replace(X, value=10e-9), 1, ohms)], converter()
    )
    assert check[RESONANCE].passed == (q < 5)
    assert q > 10 or check[RESONANCE].value == pytest.approx(q, rel=0.25)


def test_the_design_keeps_its_limits_over_the_tolerances_and_beats_the_textbook(design):
    margins = [converter().margin(replace(design.filter, drift=drift)) for drift in (-1, 0, 1)]
    assert converter().margin(None) < -30 and min(margins) == pytest.approx(design.worst_margin_db)
    assert 6 <= min(margins) < 9 and margins[1] == pytest.approx(design.margins_db[0])
    assert len(design.limits) == 4 and all(check.passed for check in design.limits)
    assert converter().margin(design.textbook) >= 6 and design.filter.volume_cm3 <= design.textbook.volume_cm3
    assert search_filter([converter()], FilterOptions()) == design


def test_the_search_finds_the_least_of_all_ladders_of_few_parts():
    parts = (
        replace(X, value=2.2e-6, resistance=0.3, inductance=2e-9),
        replace(COIL, value=10e-6, volume_cm3=0.25, resistance=0.05, loss=500.0),
    )
    options, noise = FilterOptions(stages=1, tolerances=False, parts=parts), converter(0.5, 0)
    problem, volumes = Problem([noise], options, 6), []
    xs, coils = ([0, *(problem.elements.index(e) + 1 for e in problem.shelves[k])] for k in ("x", "inductor"))
    for choice in map(np.array, product(xs, coils, xs)):
        if noise.margin(problem.filter(choice)) >= 6 and all(
            c.passed for c in limit_checks(problem, choice).values()
        ):
            volumes.append(problem.filter(choice).volume_cm3)
    found = search_filter([noise], options)
    assert found.filter.volume_cm3 <= min(volumes) + 1e-9 and not found.filter.has_common_mode_parts
    assert "No common-mode parts are needed." in design_findings(found, [noise], {}).notes


def test_one_filter_holds_at_every_operating_point():
    noises = [converter(0.5, 1e-6), converter(1e-3, 1e-3, Supply(75.0, 75.0, 0.1, 0.1, 7.5))]
    found = search_filter(noises, FilterOptions(stages=1))
    assert min(noise.margin(found.filter) for noise in noises) >= 6
    assert all(element.component.rated_voltage >= 1.25 * 75 for element in found.filter.elements)


def test_only_a_converter_without_an_input_capacitor_is_steadied():
    starved = converter(1.0, 0, henries=1e3)
    assert steadying([converter()]) is None
    assert np.abs(starved.ports(None)).max() > 24 > 100 * np.abs(starved.ports(steadying([starved]))).max()


def test_microvolts_behind_a_strong_filter_are_not_taken_for_a_source():
    true, choke = converter(0.3, 1e-4), Component("choke", "", 2e-3, 0.1, 0.3, 0.01, 1e-5, 1e-12, 1e4)
    x, coil = Element(replace(X, value=10e-6)), Element(replace(COIL, tolerance=0.4))
    ladder = Filter((x, Element(choke), x, coil, Element(replace(X, kind="y", value=10e-9)), x))
    ports = true.ports(ladder) + 5e-6 * np.array([[1], [-1]])
    found = replace(true, lines=true.terminals.sources(ports, ladder, true.frequency))
    low = replace(ladder, drift=-1.0)
    assert found.margin(low) < true.margin(low) - 10
    assert with_unheard(found, ladder, true).margin(low) == pytest.approx(true.margin(low), abs=0.1)
    louder = replace(true, lines=10 * true.lines)
    assert with_unheard(louder, ladder, true).margin(low) == pytest.approx(true.margin(low) - 20, abs=0.1)


def test_a_quiet_converter_needs_no_filter():
    found = search_filter([quiet := converter(1e-6, 1e-7)], FilterOptions())
    assert (
        found.filter == Filter() and design_findings(found, [quiet], {}).summary["filter"]["needed"] is False
    )


def test_a_refusal_names_the_limit_that_binds():
    with pytest.raises(NoFilter, match=r"best has a margin of .* filter\.max_y_capacitance") as refusal:
        search_filter([converter(common=0.02)], FilterOptions(stages=1, max_y_capacitance=200e-12))
    assert "max_y_capacitance" in refusal.value.binding and "max_q" not in refusal.value.binding
    with pytest.raises(InputError, match="filter.max_q"):
        FilterOptions(max_q=float("nan"))


def test_the_list_of_parts_gives_the_voltage_and_keeps_text_as_text():
    noise = converter(1.0, 0, henries=1e3)
    ladder = Filter((Element(replace(COIL, value=1.0)), Element(replace(X, name="=1\n.end"), 2, 0.5)))
    _, capacitor, resistor = items = bill_of(ladder, [noise])
    assert (capacitor.needed_voltage_v, capacitor.needed_current_a, resistor.needed_power_w) == (
        60,
        None,
        None,
    )
    assert sum(item.quantity * item.estimated_volume_cm3 for item in items) == pytest.approx(
        ladder.volume_cm3
    )
    assert ",'=1 .end," in parts_text(items) and netlist_text(ladder).count("\n.end") == 1


def test_ctrl_c_in_the_compiled_search_stays_an_interrupt():
    problem = Problem([converter()], FilterOptions(), 6)
    anneal = _anneal(problem, problem.moves(), np.ones(5))
    anneal(problem.none, 1, 0.0, 0)
    assert interrupted(lambda: anneal(problem.none, 20_000, 0.0, 0), 0.02) is KeyboardInterrupt
