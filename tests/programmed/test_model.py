"""The optimizer's parts against closed forms, finite differences and the receiver itself."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pwmsim.bench.identify import Record, find_events, identify, probing_sequence
from pwmsim.bench.response import EDGES, Event, Response
from pwmsim.emi.bands import tunings
from pwmsim.emi.masks import load_mask
from pwmsim.methods.programmed.descent import Descent
from pwmsim.methods.programmed.layout import Layout
from pwmsim.methods.programmed.measures import LargestLine, harmonic_power, ripple
from pwmsim.methods.programmed.on_filter import paper_filter
from pwmsim.methods.programmed.problem import Problem
from pwmsim.methods.programmed.reading import DB_PER_NEPER, WorstReading
from pwmsim.methods.programmed.search import starting_points
from pwmsim.methods.programmed.ticks import fitted_to_clock, rounded
from pwmsim.methods.programmed.transients import ringing, sampled
from pwmsim.pulses import edges_of
from pwmsim.waveform import Waveform

LAYOUT = Layout(125e3, 0.39, 32, duty_limits=(0.3, 0.5), least_gap=1)
FORMS = st.sampled_from(["triangle", "sawtooth"])
ALL_EVENTS = (*EDGES, Event(1.0, "width"), Event(0.0, "gap"), Event(0.0, "previous"), Event(2.0))


def some_sequence(layout, seed=0):
    return layout.nearest(next(starting_points(layout, np.random.default_rng(seed))))


def smooth_response(lines):
    """A made-up converter with a resonance, a ring and a core that resets."""
    frequency = np.arange(1, lines + 1) / LAYOUT.period
    step = paper_filter(frequency) / (2j * np.pi * frequency)
    ring = ringing(0.01, 3e6, 1e-7, frequency)
    minor = 0.05 * step * np.minimum(frequency / 125e3, 1) ** 2
    gains = np.array([[step + ring, -step + 2 * ring, minor, -minor, minor / 2, 2 * minor]])
    return Response(1 / LAYOUT.period, gains * 2 / LAYOUT.period, ALL_EVENTS, LAYOUT.duty)


def reading(mask, top):
    sweeps = load_mask(mask).sweeps((150e3, top), 1 / LAYOUT.period)
    return WorstReading(1 / LAYOUT.period, sweeps, load_mask(mask).limits(tunings(sweeps)), (0,))


@given(FORMS, st.integers(2, 40), st.floats(0.1, 0.9), st.integers(0, 999))
def test_lines_equal_the_patterns_own_fourier_series(form, count, duty, seed):
    layout = Layout(1e5, duty, count, form, (duty - 0.05, duty + 0.05))
    sequence, lines = some_sequence(layout, seed), 5 * count + 1
    pattern, response = layout.pattern(sequence), Response.linear(layout.period, lines, paper_filter)
    expected = pattern.fourier(np.arange(1, lines + 1)) * paper_filter(response.frequency)
    assert response(layout.edges(sequence))[0][0] == pytest.approx(expected, abs=1e-10)
    assert response(edges_of(pattern))[0][0] == pytest.approx(expected, abs=1e-10)
    assert pattern.fourier(0)[0].real == pytest.approx(duty)
    assert pattern.switching_frequency == pytest.approx(1e5)


@given(FORMS, st.integers(2, 20), st.floats(0, 0.1), st.integers(0, 999))
def test_the_nearest_sequence_keeps_the_timing_limits(form, count, swing, seed):
    layout = Layout(1e5, 0.4, count, form, (0.4 - swing, 0.4 + swing), (0.7, 1.2), 3e-6, 4.5e-6, least_gap=1)
    sequence = layout.nearest(layout.regular + np.random.default_rng(seed).normal(0, 0.2, 2 * count))
    lengths, widths = sequence.reshape(2, -1)
    gate = layout.pattern(sequence).channel()
    held = gate.widths(layout.period)
    assert [lengths.mean(), widths.mean()] == pytest.approx([1, 0.4], abs=1e-10)
    assert np.abs(widths / lengths - 0.4).max() <= swing + 1e-9
    assert lengths.min() >= 0.7 - 1e-9 and lengths.max() <= 1.2 + 1e-9
    assert held[gate.levels == 1].min() >= 3e-6 - 1e-14 and held[gate.levels == 0].min() >= 4.5e-6 - 1e-14
    assert (np.roll(held, -1) >= held - 1e-14)[gate.levels == 1].all()


@given(FORMS, st.floats(5e6, 2e8), st.integers(0, 99))
def test_rounding_lands_on_ticks_and_keeps_the_means(form, clock, seed):
    layout = fitted_to_clock(replace(LAYOUT, form=form), clock)
    pattern = layout.pattern(rounded(layout, some_sequence(layout, seed)))
    ticks = np.append(pattern.channel().times, pattern.period) * clock
    assert ticks == pytest.approx(np.round(ticks), abs=1e-6)
    assert pattern.fourier(0)[0].real == pytest.approx(layout.duty)
    assert layout.duty == pytest.approx(0.39, abs=1.01 / ticks[-1])


def test_transients_equal_the_waveform_they_stand_for():
    """(7) to (12), against the exact Fourier integral of the signal built in time."""
    layout, rise, fall = replace(LAYOUT, count=4), [0, 2e-8, 3e-7], [0, 1.5, 0]
    sequence, time = some_sequence(layout), np.linspace(0, 32e-6, 400_001)
    on, off = ((time[:, None] - t * 8e-6) % 32e-6 for t in layout.edges(sequence).reshape(2, -1))
    signal = (0.7 * np.exp(-on / 2e-7) * np.sin(2 * np.pi * 4e6 * on) + np.interp(off, rise, fall)).sum(
        axis=1
    )
    turn_on, turn_off = (
        (lambda f: ringing(0.7, 4e6, 2e-7, f)),
        (lambda f: sampled(*np.array([rise, fall]), f)),
    )
    response, harmonics = (
        Response.linear(layout.period, 300, np.ones_like, turn_on, turn_off),
        np.arange(1, 301),
    )
    expected = Waveform(time, signal).fourier(harmonics) + layout.pattern(sequence).fourier(harmonics)
    assert response(layout.edges(sequence))[0][0] == pytest.approx(expected, abs=2e-6)


def test_measures_of_two_cosines():
    phasors = np.zeros((1, 40), dtype=complex)
    phasors[0, [0, 2]] = 2, 1
    assert math.exp(harmonic_power(phasors, math.inf)[0]) == pytest.approx(2.5)
    assert math.exp(ripple(phasors, math.inf)[0]) == pytest.approx(6)
    assert math.exp(ripple(phasors, 1000)[0]) == pytest.approx(6, rel=3e-3)
    assert math.exp(LargestLine(1 / np.arange(1, 41))(phasors, math.inf)[0]) == pytest.approx(3)


@pytest.mark.parametrize("form", ["triangle", "sawtooth"])
@pytest.mark.parametrize("mask", [None, "cispr32-b", "cispr25-5"])
def test_gradients_are_those_of_the_cost(form, mask):
    layout = replace(LAYOUT, form=form, duty_range=(0.37, 0.4), length_limits=(0.95, 1.05))
    goal = reading(mask, 4e6) if mask else LargestLine(np.linspace(1, 0.1, 1100))
    problem = Problem.build(layout, smooth_response(1100), goal, {"power": 1.01, "ripple": 1.01})
    sequence = some_sequence(LAYOUT)
    descent = Descent(problem, sequence, 3.0, layout.regular).focused(10)
    gradient = descent.lagrangian(sequence, 10)[1]
    for direction in np.random.default_rng(1).normal(size=(4, 64)):
        up, down = (descent.lagrangian(sequence + step * direction, 10)[0] for step in (2e-5, -2e-5))
        assert (up - down) / 4e-5 == pytest.approx(gradient @ direction, rel=3e-3)


@pytest.mark.parametrize("mask", ["cispr32-b", "cispr25-5"])
def test_the_smooth_reading_follows_the_receiver_and_has_its_own_slope(mask):
    goal, response = reading(mask, 4e6), smooth_response(1100)
    phasors = response(LAYOUT.edges(some_sequence(LAYOUT)))[0]
    near = goal.focused([phasors], 0.5)[0]
    assert near(phasors, math.inf)[0] == pytest.approx(goal(phasors, math.inf)[0], abs=0.15 / DB_PER_NEPER)
    change = phasors * (np.random.default_rng(0).normal(size=(1100, 2)) @ [1, 1j])
    up, down = (near(phasors + step * change, 10)[0] for step in (1e-3, -1e-3))
    assert (up - down) / 2e-3 == pytest.approx(np.vdot(near(phasors, 10)[1], change).real, rel=0.01)


def test_the_jacobian_is_that_of_the_lines():
    response, edges = smooth_response(70), LAYOUT.edges(some_sequence(LAYOUT))
    move = 1e-6 * np.random.default_rng(0).normal(size=64)
    change = (response(edges + move)[0] - response(edges - move)[0])[0] / 2
    assert response.jacobian(edges) @ move == pytest.approx(change, abs=1e-12)


def test_identification_from_one_pattern_predicts_another():
    truth, probe, other = (
        smooth_response(1500),
        LAYOUT.edges(LAYOUT.nearest(probing_sequence(32, 0.39))),
        some_sequence(LAYOUT, 3),
    )
    records = [Record(probe, truth(probe)[0])]
    events = find_events(records, LAYOUT.duty)
    assert events[-1].position == pytest.approx(2.0, abs=0.03)
    found = identify(records, events, LAYOUT.duty, LAYOUT.frequency, 32, 1500)
    wanted, predicted = (model(LAYOUT.edges(other))[0][0] for model in (truth, found))
    for band in (slice(20, 44), slice(44, 200), slice(200, 1500)):
        assert np.linalg.norm((predicted - wanted)[band]) < 0.03 * np.linalg.norm(wanted[band])


@pytest.mark.parametrize("seed", range(4))
def test_noise_makes_no_resonance_at_the_end_of_the_band(seed):
    """An ideal switch's lines are known in closed form. The records have 20 % of noise on them."""
    short, other = replace(LAYOUT, count=16), LAYOUT.edges(some_sequence(LAYOUT, 3))
    probe = short.edges(short.nearest(probing_sequence(16, 0.39)))
    wanted = Response.linear(LAYOUT.period, 1280, np.ones_like)(other)[0][0]
    noise = np.random.default_rng(seed).normal(size=(30, 640, 2)) @ [1, 1j]
    noisy = Response.linear(short.period, 640, np.ones_like)(probe)[0] * (1 + 0.2 * noise)
    predicted = identify([Record(probe, noisy)], EDGES, LAYOUT.duty, LAYOUT.frequency, 32, 1280)(other)[0]
    assert np.abs(predicted[:, -96:]).max() < 1.5 * np.abs(wanted[-96:]).max()


def test_a_true_resonance_at_the_end_of_the_band_is_kept():
    def resonant(frequency):
        return 1 / (1 + 300j * (frequency / 4.9e6 - 4.9e6 / frequency))

    truth, other = Response.linear(LAYOUT.period, 1280, resonant), LAYOUT.edges(some_sequence(LAYOUT, 3))
    probe = LAYOUT.edges(LAYOUT.nearest(probing_sequence(32, 0.39)))
    found = identify([Record(probe, truth(probe)[0])], EDGES, LAYOUT.duty, LAYOUT.frequency, 32, 1280)
    wanted, predicted = (model(other)[0][0, -96:] for model in (truth, found))
    assert np.linalg.norm(predicted - wanted) < 0.03 * np.linalg.norm(wanted)


def test_no_late_event_is_found_where_there_is_none():
    edges = LAYOUT.edges(LAYOUT.nearest(probing_sequence(32, 0.39)))
    phasors = Response.linear(LAYOUT.period, 600, paper_filter)(edges)[0]
    assert {event.position for event in find_events([Record(edges, phasors)], LAYOUT.duty)} == {0, 1}


@given(st.integers(2, 12), st.floats(0.05, 0.95), st.integers(0, 999))
def test_a_further_gates_events_are_its_own_edges(count, phase, seed):
    layout = Layout(1e5, 0.3, count)
    edges = layout.edges(next(starting_points(layout, np.random.default_rng(seed))))
    on = edges[:count]
    later = edges + np.tile(phase * np.diff(on, append=on[0] + count), 2)
    first = Response.linear(layout.period, 40, np.ones_like)
    second = Response(first.spacing, first.gains, tuple(edge._replace(phase=phase) for edge in EDGES))
    assert second(edges)[0] == pytest.approx(first(later)[0], abs=1e-10)
