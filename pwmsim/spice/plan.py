"""Turns a pattern, a circuit and the user's settings into all that a run needs, or refuses it."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from pwmsim.circuit.definition import Circuit
from pwmsim.circuit.graph import Graph
from pwmsim.circuit.mains import MainsCycle, mains_cycle
from pwmsim.circuit.power_stage import PowerStage
from pwmsim.circuit.setup import Setup
from pwmsim.circuit.sources import in_step
from pwmsim.errors import InputError
from pwmsim.pattern import Pattern
from pwmsim.spice.gates import Gate, build_gate
from pwmsim.spice.settings import DEFAULT_BAND, STEPS_PER_CYCLE, Settings, band_and_step
from pwmsim.spice.start import alike_start, quiet_start
from pwmsim.spice.state import SettledState
from pwmsim.spice.stretches import STRETCH_STEPS, stretch_starts
from pwmsim.units import format_quantity

_MAINS_LEAD = 30  # switching cycles before a mains period, in which the jolt of a restart dies down
_FEW_CYCLES = 4
_SPREAD_AIM = 0.25  # of the tolerance, at which a mismatch of the ends moves filtered readings by 0.2 dB
_LONG_STEPS = 500_000  # of the full method, from which on a period is worth the fast one
_FAST_CHARGE, _SLOW_CARRIER = 1e-9, 1e4  # C, at up to so many Hz
_FAST_STEP, _FAST_SCALE = 2.0, 0.5  # its step limit in coarse steps, and its factor on ngspice's own steps


@dataclass(frozen=True, eq=False)
class Plan:
    """One simulation. `start` and `cycle` are in ticks of `tick` seconds; see `Settler`.

    At the ticks `marks` the run's state is kept. `options` follow the solver's own. A run that goes on from
    a coarse one aims at `fine_aim`. A state that was shot for may be unstable, which is tried with
    `test_stability`. For `aside` see `Settings`.
    """

    setup: Setup
    gates: tuple[Gate, ...]
    period: float
    tick: float
    start: int
    cycle: int
    state: Mapping[str, float] | None
    shoot: bool
    max_frequency: float
    step: float
    coarse_step: float
    aim: float
    tolerance: float
    max_periods: int
    max_cold_periods: int
    origin: str
    warm: SettledState | None = None
    step_scale: float = 1.0
    mains: MainsCycle | None = None
    marks: tuple[int, ...] = ()
    options: str = ""
    test_stability: bool = True
    aside: bool = False
    fine_aim: float = 0.0

    @property
    def repeats(self) -> SettledState | None:
        """The warm start, if it is from this very pattern and set-up."""
        return self.warm if self.warm and self.warm.origin == self.origin else None


def make_plan(
    pattern: Pattern,
    setup: Setup,
    settings: Settings,
    guess: Callable[[float], Mapping[str, float]] | None,
    warm: SettledState | None = None,
    begin: float | None = None,
) -> Plan:
    """Return the plan. `guess` gives a state near the periodic one at a time of the pattern (s).

    Its runs `begin` at that time, or else shortly before 0.
    """
    circuit = setup.circuit
    mains = mains_cycle(circuit, pattern)
    pattern = mains.repeated(pattern) if mains else pattern
    band, step = _band_and_step(pattern, settings, mains)
    gates = tuple(build_gate(pattern, drive) for drive in circuit.drives)
    tick = pattern.period / gates[0].ticks
    cycles = round(pattern.period * pattern.switching_frequency)
    cold, lead = settings.start == "cold", _lead(cycles, bool(mains))
    if "gate" in pattern.channels and not cold:
        start, cycle = alike_start(gates, cycles, lead, None if mains else _clamping_level(circuit))
    else:
        start, cycle = quiet_start(gates, cycles, lead)
    start = start if begin is None else round(begin / tick)
    coarse, fast = _coarse_step(pattern), bool(settings.pace) and _is_long(pattern, settings, step)
    marks = stretch_starts(gates, round(STRETCH_STEPS * step / tick)) if fast else ()
    scale = settings.step_scale * (settings.pace if fast else 1)
    origin = _origin(setup, gates, pattern.period)
    # A DC-DC converter's lines lie at and above the switching frequency, where a mismatch of the period's
    # ends leaks less the more cycles it has. An inverter's small low harmonics feel it in full.
    tolerance = settings.tolerance or (
        1e-3 if pattern.fundamental or (mains and cold) else min(1e-3 * cycles**0.5, 1e-2)
    )
    tested = warm and (warm.origin == origin or (cycles > 1 and warm.periodic and warm.setup == setup.key))
    spread = cycles > 1 and "gate" in pattern.channels and step < coarse / 2
    driven = {drive.source.lower() for drive in circuit.drives}
    drawn_start = max(drive.drawn_start for drive in circuit.drives)
    later, moved = (mains.start, (mains.mains.frequency, mains.frequency)) if mains else (drawn_start, None)
    netlist = in_step(circuit.netlist, driven, pattern.period, later + start * tick, moved)
    cold_periods = settings.max_periods or max(40, 50_000 // cycles)
    return Plan(
        replace(setup, circuit=replace(circuit, netlist=netlist)),
        (gates[0].with_corner(start).with_corner(start + cycle), *gates[1:]),
        pattern.period,
        tick,
        start,
        cycle,
        state=guess(start * tick) if guess and not cold else None,
        shoot=not cold,
        max_frequency=band,
        step=_FAST_STEP * coarse * scale if fast else step,
        coarse_step=max(step, coarse),
        aim=tolerance / (1 if fast else 50 if pattern.fundamental else 5 if cycles == 1 else 1),
        tolerance=tolerance,
        max_periods=cold_periods
        if cold
        else settings.max_periods or max(40, 3000 // max(cycles, 50 * bool(mains))),
        max_cold_periods=cold_periods,
        origin=origin,
        warm=None if warm and warm.latched and warm.origin != origin else warm,
        step_scale=scale * (_FAST_SCALE if fast else 1),
        mains=mains,
        marks=marks,
        options=f" chgtol={_least_charge(pattern, scale):.3g}" * fast,
        aside=settings.aside,
        fine_aim=tolerance * (_SPREAD_AIM if spread and not (settings.tolerance or settings.aside) else 1),
        test_stability=not (settings.aside or circuit.model or tested),
    )


def full_step(pattern: Pattern, setup: Setup, settings: Settings) -> tuple[Pattern, float]:
    """Return the pattern over all that is simulated, and the full method's step limit (s)."""
    mains = mains_cycle(setup.circuit, pattern)
    whole = mains.repeated(pattern) if mains else pattern
    return whole, _band_and_step(whole, settings, mains)[1]


def is_long(pattern: Pattern, setup: Setup, settings: Settings) -> bool:
    """Tell whether the fast method can save much. It never overrides a step limit that the user has set."""
    whole, step = full_step(pattern, setup, settings)
    return _is_long(whole, settings, step)


def _is_long(pattern: Pattern, settings: Settings, step: float) -> bool:
    step /= settings.step_scale
    return not settings.max_step and bool(step < min(pattern.period / _LONG_STEPS, _coarse_step(pattern) / 5))


def _clamping_level(circuit: Circuit) -> float | None:
    """Return the first drive's voltage for on, unless a driver with states of its own lies behind it."""
    drive, taps = circuit.drives[0], PowerStage(Graph(circuit.netlist)).taps
    return drive.volts[1] if drive.source.lower() in (tap.name.lower() for tap in taps) else None


def _lead(cycles: int, on_mains: bool) -> int:
    """Return how many switching cycles before 0 a run begins.

    A period of few cycles is run twice. What a restart loses would else pass for much of its drift.
    """
    if on_mains:
        return min(max(cycles // 6, 3), _MAINS_LEAD)
    return max(3, cycles + 1) if cycles <= _FEW_CYCLES else 3


def _least_charge(pattern: Pattern, scale: float) -> float:
    """Return the charge (C) under which the fast method takes no shorter steps for a smaller one.

    Under a slow carrier most steps would follow the dying tails of ringing. Under a fast one the step limit
    sets their number, and a larger charge would only add error.
    """
    return _FAST_CHARGE * (min(scale, 1) * min(_SLOW_CARRIER / pattern.switching_frequency, 1)) ** 2


def _coarse_step(pattern: Pattern) -> float:
    return 1 / (STEPS_PER_CYCLE * DEFAULT_BAND * pattern.switching_frequency)


def _band_and_step(pattern: Pattern, settings: Settings, mains: MainsCycle | None) -> tuple[float, float]:
    try:
        return band_and_step(pattern, settings)
    except InputError as error:
        if not mains or mains.cycles == 1:
            raise
        raise InputError(
            f"{error}. It takes {mains.cycles} cycles of the mains to fit the pattern; one is enough if the "
            f"pattern's period divides {format_quantity(1 / mains.mains.frequency, 's')}"
        ) from None


def _origin(setup: Setup, gates: tuple[Gate, ...], period: float) -> str:
    digest = hashlib.sha256(f"{setup.key} {period!r}".encode())
    for gate in gates:
        digest.update(gate.corners.tobytes() + gate.volts.tobytes())
    return digest.hexdigest()


def check_drives(pattern: Pattern, circuit: Circuit) -> None:
    """Raise unless the circuit's drives can follow the pattern."""
    circuit.check_fits(pattern)
    for drive in circuit.drives:
        if drive.edge + drive.dead_time > 0.5 / pattern.switching_frequency:
            edge, dead = (format_quantity(time, "s") for time in (drive.edge, drive.dead_time))
            raise InputError(
                f"edge = {edge} and dead_time = {dead} of {drive.source} fill over half a cycle of "
                f"{format_quantity(pattern.switching_frequency, 'Hz')}"
            )
