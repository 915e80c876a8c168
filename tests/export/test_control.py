"""The control input of the C header, compiled with gcc and held against the design's own law."""

import json
from dataclasses import replace

import numpy as np
import pytest
from export.running import programmed, pulses_in_c, run_c

from pwmsim import design
from pwmsim.circuit.definition import Drive
from pwmsim.errors import InputError
from pwmsim.firmware import export
from pwmsim.io.pattern_file import save_pattern
from pwmsim.pattern import Channel, Pattern
from pwmsim.pulses import pulse_train
from pwmsim.spice.gates import build_gate

GATE = {"frequency": 125e3, "duty": 0.375}
SWEEP = list(range(0, 32769, 13))
PATTERNS = {
    "regular": lambda: design(method="regular", **GATE),
    "dither": lambda: design(method="dither", **GATE),
    "random": lambda: design(method="random-position", **GATE),
    "random-merging": lambda: design(method="random-position", clock=4e6, seed=1, duration=0.02, **GATE),
    "file": lambda: Pattern(
        24e-6, {"gate": Channel(np.array([1.3, 4.4, 9.1, 12.2, 15.9, 19.5]) * 1e-6, [0, 1] * 3)}
    ),
    "slow": lambda: design(method="dither", frequency=50, duty=0.3, subperiods=3),
    "triangle": lambda: programmed(0)[2],
    "sawtooth": lambda: programmed(0, form="sawtooth")[2],
}


def rises_of(length, rise, first=0):
    return first + (np.cumsum(length, axis=-1) - length)[..., None, :] + rise


def gaps_of(length, on, rise):
    return (length - on)[:, None] - rise + np.roll(rise, -1, axis=2)


def clamped(controls, figures):
    return np.clip(np.array(controls) / 32768, figures["lowest_duty"], figures["highest_duty"])


@pytest.mark.parametrize("case", PATTERNS)
def test_every_gate_pattern_is_its_design_at_the_nominal_control_and_follows_others(tmp_path, case):
    pattern, clock = PATTERNS[case](), 4e6 if case == "random-merging" else 170e6
    result = export(pattern, "c", tmp_path / "pwm.h", clock=clock)
    figures, controls = result.figures, [result.figures["nominal_control"], *SWEEP[::25], 65535]
    length, on, rise = pulses_in_c(tmp_path, controls)
    period, first = figures["period_ticks"], run_c(tmp_path, 'printf("%lu", PWM_FIRST_TICK);')[0]
    rises = rises_of(length, rise, first)[0, 0]
    played = Channel.from_edges(np.c_[rises, rises + on[0]].ravel(), [1, 0] * rises.size, period)
    wanted = pattern.channel()
    assert np.round(played.times).tolist() == np.floor(wanted.times * clock + 0.500001).tolist()
    assert played.levels.tolist() == wanted.levels.tolist()
    assert case != "random-merging" or played.times.size < 2 * rises.size
    assert (length.sum(axis=1) == period).all() and (rise[:, 0] + on <= length).all()
    error = np.abs(on.sum(axis=1) - clamped(controls, figures) * period).max()
    assert error <= max(0.5, period / 65536)  # half a tick in the whole period, or half a step of the control
    assert figures["lowest_duty"] < 0.331 and figures["highest_duty"] > 0.429 and not result.notes


@pytest.mark.parametrize("form", ["triangle", "sawtooth"])
@pytest.mark.parametrize("clock", [16e6, 170e6])
def test_the_edges_at_each_duty_are_those_that_the_design_judges(tmp_path, form, clock):
    layout, sequence, pattern = programmed(
        1, clock, form=form, duty_limits=(0.1, 0.7), duty_range=(0.3, 0.48)
    )
    layout = replace(layout, duty_range=(0.31, 0.47))
    export(pattern, "c", tmp_path / "pwm.h", clock=clock)
    length, on, rise = pulses_in_c(tmp_path, [round(duty * 32768) for duty in layout.duties])
    rises = rises_of(length, rise)[:, 0]
    error = np.c_[rises, rises + on] - np.array(layout.to_edges) @ sequence / layout.tick
    assert np.abs(error[0]).max() < 1e-6 and np.abs(error).max() < 1.03  # the control's own step is 0.02


def test_a_random_pulse_keeps_its_share_of_the_room(tmp_path):
    keys = {"method": "random-position", "frequency": 125e3, "subperiods": 16, "depth": 0.8}
    export(design(duty=0.375, **keys), "c", tmp_path / "pwm.h", clock=170e6)
    length, on, rise = pulses_in_c(tmp_path, [8192, 16384])
    for duty, rises, widths in zip([0.25, 0.5], rises_of(length, rise)[:, 0], on, strict=True):
        wanted = design(duty=duty, **keys).channel().times * 170e6
        assert np.abs(np.c_[rises, rises + widths].ravel() - wanted).max() < 1.2


@pytest.mark.parametrize("seed", range(6))
def test_no_control_and_no_jump_of_it_breaks_a_timing_limit(tmp_path, seed):
    form, phases = ["triangle", "sawtooth"][seed % 2], [0, 0.5] if seed > 3 else [0]
    keys = {"form": form, "min_on": 1.5e-6, "min_off": 2.5e-6, "least_gap": 1.0}
    layout, _, pattern = programmed(seed, 50e6, 0.2 if seed < 4 else 0.03, **keys)
    result = export(pattern, "c", tmp_path / "pwm.h", clock=50e6, phases=phases, overlap=True)
    length, on, rise = pulses_in_c(tmp_path, [*range(6000, 16500, 4), -1, 0, 65535], len(phases))
    assert not any("short of its limit" in note for note in result.notes)
    trail = (length - on)[:, None] - rise - np.maximum(on, 125)[:, None]
    assert on.min() >= 75 and (trail.min(axis=0) + np.roll(rise.min(axis=0), -1, axis=1) >= 0).all()
    assert (on > 0.2 * length - 1.01).all() and (on < 0.5 * length + 1.01).all()
    assert on[-3].tolist() == on[-2].tolist() == on[0].tolist() and on[-1].tolist() == on[-4].tolist()
    if len(phases) == 1:
        reached = result.figures["lowest_duty"], result.figures["highest_duty"]
        assert reached == pytest.approx(pattern.info["control_range_within_limits"], abs=2 * layout.tick)


@pytest.mark.parametrize("form", ["triangle", "sawtooth"])
def test_a_duty_table_plays_each_row_and_follows_between_them(tmp_path, form):
    rows = []
    for seed, duty in enumerate([0.3, 0.39, 0.42]):  # each presses on its limits, so has no range of its own
        keys = {"form": form, "duty_limits": (0.22, 0.5), "duty_range": None, "least_gap": 1.0}
        rows.append(programmed(seed, 64e6, duty=duty, **keys))
    table = [pattern.info | {"duty": layout.duty} for layout, _, pattern in rows]
    result = export(rows[1][2].with_info(table=table), "c", tmp_path / "pwm.h", clock=64e6)
    controls = [round(layout.duty * 32768) for layout, _, _ in rows] + SWEEP
    length, on, rise = pulses_in_c(tmp_path, controls)
    for number, (layout, sequence, _) in enumerate(rows):
        rises = rises_of(length, rise)[number, 0]
        np.testing.assert_allclose(
            np.r_[rises, rises + on[number]], layout.edges(sequence) / layout.tick, atol=1e-6
        )
    assert np.abs(on.sum(axis=1) - clamped(controls, result.figures) * 4096).max() <= 0.5
    assert (gaps_of(length, on, rise)[:, 0] >= on - 2).all() and (on > 0.22 * length - 2).all()


def test_a_phase_that_spoils_the_cores_reset_gets_a_warning():
    pattern = Pattern(18e-6, {"gate": Channel([0, 5e-6, 12e-6, 14e-6], [1, 0, 1, 0])})
    assert not export(pattern, "c", clock=50e6, core_reset=True).notes
    notes = export(pattern, "c", clock=50e6, core_reset=True, phases=[0, 0.5], overlap=True).notes
    assert "1 µs short of its limit" in notes[0]  # the first pulse lags by 6 us, and the second by 3


@pytest.mark.parametrize("case", ["dither", "file", "triangle", "sawtooth"])
def test_a_phase_delays_each_pulse_as_the_simulated_drive_does(tmp_path, case):
    phases = [0, 0.25, 1 / 3, 0.5, 0.9]
    figures = export(
        PATTERNS[case](), "c", tmp_path / "pwm.h", clock=100e6, phases=phases, overlap=True
    ).figures
    length, on, rise = pulses_in_c(tmp_path, [figures["nominal_control"], 11000, 13500], len(phases))
    period = figures["period_ticks"]
    for rises, widths in zip(rises_of(length, rise), on, strict=True):
        plain = pulse_train(rises[0] / 100e6, widths / 100e6, period / 100e6)
        for phase, own in zip(phases, rises, strict=True):
            drive = Drive("gate", "vg", (0, 0, 1), (0, 1), edge=2e-12, phase=phase)
            gate = build_gate(plain, drive)
            corners = gate.corners[gate.volts != np.roll(gate.volts, 1)] / 1e4
            apart = (np.r_[own, own + widths][:, None] - corners + period / 2) % period - period / 2
            assert np.abs(apart).min(axis=0).max() < 0.502 and np.abs(apart).min(axis=1).max() < 0.502


@pytest.mark.parametrize("case", ["regular", "dither", "sawtooth", "triangle"])
def test_the_gates_of_a_half_bridge_stay_apart_at_any_control(tmp_path, case):
    keys = {"spread": 0.015, "form": case, "duty_limits": (0.1, 0.9)}
    pattern = PATTERNS[case]() if case in ("regular", "dither") else programmed(0, **keys)[2]
    options = {"clock": 100e6, "phases": [0, 0.5]}
    result = export(pattern, "c", tmp_path / "pwm.h", dead_time="200ns", **options)
    length, on, rise = pulses_in_c(tmp_path, SWEEP, 2)
    assert (rise[:, 1] - rise[:, 0] - on).min() >= 20
    assert ((length - rise[:, 1] - on).min(axis=0) + np.roll(rise[:, 0].min(axis=0), -1)).min() >= 20
    assert "stay at least 2" in result.notes[0] and 0.42 < result.figures["highest_duty"] <= 0.475
    assert export(pattern, "c", overlap=True, **options).figures["highest_duty"] > 0.7


def least_between(folder, controls):
    """Return the fewest ticks between two gates, if each subperiod may have any of the `controls`."""
    length, on, rise = pulses_in_c(folder, controls, 2)
    across = (length - rise[:, 1] - on).min(axis=0) + np.roll(rise[:, 0].min(axis=0), -1)
    return min((rise[:, 1] - rise[:, 0] - on).min(), across.min())


@pytest.mark.parametrize(("method", "duty"), [("regular", 0.5), ("regular", 0.48), ("dither", 0.499)])
def test_the_dead_time_holds_where_the_design_has_less(tmp_path, method, duty):
    pattern = design(method=method, frequency=125e3, duty=duty)
    result = export(pattern, "c", tmp_path / "pwm.h", clock=100e6, phases=[0, 0.5], dead_time="300ns")
    assert least_between(tmp_path, [*range(14500, 16500, 3), 65535]) == 30
    assert result.figures["highest_duty"] == pytest.approx(0.5 - 30 / 800, abs=0.005)
    assert f"no control gives the pattern designed for a duty of {duty:.3f}" in result.notes[1]


@pytest.mark.parametrize("seed", range(4))
def test_no_change_of_row_cuts_into_the_dead_time(tmp_path, seed):
    keys = {"form": ["triangle", "sawtooth"][seed % 2], "duty_limits": (0.1, 0.9), "duty_range": None}
    rows = [programmed(seed + k, 50e6, 0.04, duty=d, **keys)[2] for k, d in enumerate([0.2, 0.3, 0.4, 0.6])]
    pattern = rows[1].with_info(table=[row.info for row in rows])
    result = export(pattern, "c", tmp_path / "pwm.h", clock=50e6, phases=[0, 0.5], dead_time="200ns")
    top = round(result.figures["highest_duty"] * 32768)
    assert least_between(tmp_path, [*SWEEP[::4], *range(top - 100, top + 1)]) >= 10
    assert top > 0.33 * 32768 and "0.6000" in " ".join(result.notes)


@pytest.mark.parametrize("seed", [11, 12])
def test_rounding_between_the_ends_of_the_range_leaves_the_dead_time(tmp_path, seed):
    pattern = programmed(seed, None, 0.05, duty=0.3, duty_limits=(0.05, 0.9), duty_range=None)[2]
    result = export(pattern, "c", tmp_path / "pwm.h", clock=16e6, phases=[0.25, 0.75], dead_time="125ns")
    top = round(result.figures["highest_duty"] * 32768)
    assert least_between(tmp_path, range(top - 1000, top + 1)) >= 2


def test_interleaved_gates_reach_every_duty_between_a_tables_rows():
    keys = {"duty_limits": (0.1, 0.9), "duty_range": None, "spread": 0.02}
    rows = [programmed(0, 50e6, duty=duty, **keys)[2] for duty in (0.4, 0.7)]
    result = export(rows[1].with_info(table=[row.info for row in rows]), "c", clock=50e6, phases=[0, 0.5])
    assert "ON TOGETHER" in result.notes[0] and "No row" not in " ".join(result.notes)


def test_a_design_that_misses_a_limit_gets_one_warning():
    (note,) = export(
        design(method="regular", frequency=125e3, duty=0.6), "c", clock=1e8, core_reset=True
    ).notes
    assert "1.6 µs short" in note


def test_a_designed_duty_table(tmp_path):
    pattern = design(method="programmed", model="filter", subperiods=4, duty_table=[0.25, 0.6], **GATE)
    result = export(pattern, "c", tmp_path / "pwm.h", clock=170e6)
    controls = [8192, 12288, 19661]
    length, on, _ = pulses_in_c(tmp_path, [*controls, *SWEEP])
    for number, row in enumerate(pattern.info["table"]):
        asked = abs(controls[number] / 32768 - row["duty"]) * length[0].sum()  # 0.6 is no step of the control
        assert np.abs(on[number] - np.multiply(row["lengths"], row["duties"]) * 170e6).max() <= 1 + asked
    assert np.abs(on[3:].sum(axis=1) - clamped(SWEEP, result.figures) * length[0].sum()).max() <= 0.5


def test_a_range_too_narrow_to_regulate_gets_a_warning():
    pattern = programmed(0, duty_limits=(0.35, 0.43), duty_range=None)[2]
    result = export(pattern, "c", clock=170e6)
    assert "too little to regulate" in result.notes[0] and "WARNING" in result.text
    wider = pattern.with_info(parameters={"duty_range": [0.3, 0.4]})
    assert "less than duty_range" in export(wider, "c", clock=170e6).notes[0]


def test_the_options_limit_a_plain_pattern():
    def reach(**options):
        figures = export(design(method="regular", **GATE), "c", clock=16e6, **options).figures
        return 128 * figures["lowest_duty"], 128 * figures["highest_duty"]

    assert reach() == (0, 128) and reach(min_pulse="1us") == (16, 112) and reach(core_reset=True) == (0, 64)


def test_a_results_folder_gives_the_phases_and_the_core(tmp_path):
    save_pattern(design(method="regular", **GATE), tmp_path / "pattern.json")
    drives = [{"channel": "gate", "phase": phase, "on": [1]} for phase in (0, 0.5, 0.5)]
    (tmp_path / "summary.json").write_text(json.dumps({"drives": drives, "circuit": {"name": "forward"}}))
    result = export(tmp_path, "c", tmp_path / "pwm.h", clock=16e6, overlap=True)
    assert pulses_in_c(tmp_path, [12288], 2)[2].ravel().tolist() == [0, 64]
    assert result.figures["highest_duty"] == 0.5 and "0, 0.5, as here" in result.notes[0]
    assert "has others" in export(tmp_path / "pattern.json", "c", clock=16e6, phases=[0]).notes[0]
    assert "which stm32 lacks" in export(tmp_path, "stm32", clock=16e6).notes[0]
    (tmp_path / "summary.json").write_text('{"drives": [1]}')
    assert "unreadable" in export(tmp_path, "c", clock=16e6).notes[0]


@pytest.mark.parametrize(
    "damage",
    [
        {"lengths": "x"},
        {"lengths": [1e-6]},
        {"duties": [None] * 8},
        {"table": [{}]},
        {"table": 3},
        {"form": []},
    ],
)
def test_damaged_subperiods_leave_the_edges_and_no_control(damage):
    pattern = programmed(0)[2].with_info(**damage)
    result = export(pattern, "c", clock=170e6)
    assert "on_ticks" not in result.text and "no control input" in result.notes[0]
    with pytest.raises(InputError, match="damaged"):
        export(pattern, "verilog", clock=170e6)


@pytest.mark.parametrize(
    ("case", "format", "options", "message"),
    [
        ("regular", "c", {"phases": [0, 180]}, "--phase 180 must lie"),
        ("regular", "c", {"phases": 2}, "must list"),
        ("regular", "stm32", {"phases": [0, 0.5]}, "applies to c and verilog"),
        ("regular", "c", {"core_reset": "no"}, "True or False"),
        ("regular", "c", {"dead_time": "1us"}, "parts several gates"),
        ("regular", "c", {"dead_time": "1us", "phases": [0, 0.5], "overlap": True}, "no --overlap"),
        ("regular", "c", {"dead_time": "1us", "phases": [0, 0.25]}, "these all overlap"),
        ("regular", "c", {"dead_time": "5us", "phases": [0, 0.5]}, "even the least duty"),
        ("regular", "verilog", {"name": "table"}, "a keyword of Verilog"),
        ("regular", "stm32-bridge", {}, "for inverters"),
        ("regular", "verilog", {"clock": 500e3}, "multiple of this --clock"),
        ("random-merging", "c", {"phases": [0, 0.5]}, "runs into the next"),
    ],
)
def test_refusals(case, format, options, message):
    with pytest.raises(InputError, match=message):
        export(PATTERNS[case](), format, **{"clock": 4e6} | options)


def test_a_program_with_names_of_its_own_still_builds(tmp_path):
    """What a header adds for the vendors' libraries stays hidden until it is asked for."""
    own = "static int pwm_enable, pwm_disable, pwm_init, pwm_start, pwm_service, pwm_gate_init;"
    for format in ("c", "stm32", "c2000"):
        export(PATTERNS["regular"](), format, tmp_path / "pwm.h", clock=16e6)
        body = 'printf("%d", pwm_enable + pwm_disable + pwm_init + pwm_start + pwm_service + pwm_gate_init);'
        assert run_c(tmp_path, body, own)[0] == 0
