"""From a plan to a settled simulation: the solver's rungs in turn, and a control run after a loosened one."""

import contextlib
from dataclasses import replace

from pwmsim.errors import SimulationError
from pwmsim.spice.engine import Stalled
from pwmsim.spice.hysteresis import is_known
from pwmsim.spice.irregular import Stretch
from pwmsim.spice.ladder import LADDER, Rung, controls
from pwmsim.spice.mains import MainsSettler
from pwmsim.spice.modes import State
from pwmsim.spice.periodic import Settler, Unsettled
from pwmsim.spice.plan import Plan
from pwmsim.spice.readout import checkpoints, is_latched, last_period, standalone
from pwmsim.spice.shooting import Shooter
from pwmsim.spice.simulation import Simulation
from pwmsim.spice.state import SettledState
from pwmsim.spice.transient import Rig, Transient
from pwmsim.workers.process import Progress

_REPEAT_AIM = 30
_MAINS_SCALE = 2  # on the steps of the fast method's first mains periods


def climb(rig: Rig, plan: Plan, progress: Progress, lean: Rig | None = None) -> Simulation:
    """Return the run with the first solver settings at which ngspice does not stall.

    `lean` is the rig without the parts that cannot change a probe. It is tried before any loosening.
    """
    rungs = [rung for rung in LADDER if plan.shoot or plan.repeats or not rung.cold]
    first, notes = min(plan.repeats.rung, len(rungs) - 1) if plan.repeats else 0, []
    attempts = [(rig, rungs[first])] * bool(lean) + [(lean or rig, rung) for rung in rungs[first:]]
    for used, rung in attempts:
        try:
            simulation = _attempt(used, plan, rung, progress)
            if plan.warm and not plan.repeats and simulation.state and simulation.state.latched:
                # Its switch may rest as the other run happened to leave it.
                simulation = _attempt(used, plan := replace(plan, warm=None), rung, progress)
        except Stalled as stalled:
            notes.append(f"With {rung} ngspice stalled ({stalled}); it was run again.")
            cause = str(stalled)
        except Unsettled as unsettled:
            doubt = f". ngspice converged only with {rung}, which may be the cause. {' '.join(notes[:1])}"
            raise Unsettled(f"{unsettled}{doubt.rstrip('. ') * bool(rung.loosened)}") from None
        else:
            return replace(
                simulation,
                solver=tuple(map(str, rungs[: rungs.index(rung) + 1])),
                notes=(*notes, *used.deck.netlist.notes, *simulation.notes),
                control=None if plan.aside else _control(used, plan, rung, simulation, progress),
            )
    warm = sum(not rung.cold for rung in rungs)
    raise SimulationError(
        f"ngspice did not converge in {len(attempts)} attempts, with any of {warm} solver settings"
        f"{', nor from a cold start' * (warm < len(rungs))}: {cause}. Try a snubber or a small capacitance "
        "at that node, a series resistance in ideal diodes and sources, a DC path to ground for every node, "
        "or a longer edge time"
    )


def _control(rig: Rig, plan: Plan, rung: Rung, settled: Simulation, progress: Progress) -> Simulation | None:
    """Return the run repeated with other settings than a loosened `rung`'s, if any such settles."""
    most = min(plan.max_periods, max(round(3 * settled.periods), 300 * plan.cycle // rig.period, 10))
    again = replace(plan, warm=settled.state, max_periods=most, test_stability=False)
    for other in controls(rung):
        with contextlib.suppress(SimulationError):
            return _attempt(rig, again, other, lambda label, part: progress(f"{label} (control)", part))
    return None


def _attempt(rig: Rig, plan: Plan, rung: Rung, progress: Progress) -> Simulation:
    if rung.cold:
        plan = replace(plan, shoot=False, warm=None, max_periods=plan.max_cold_periods)
    rig = replace(rig, options=rung.options(plan.step_scale) + plan.options)
    if plan.mains and plan.shoot:
        rough = max(plan.step_scale, _MAINS_SCALE * bool(plan.marks and not rung.loosened))
        return _over_mains(MainsSettler(rig, plan, progress, rung.options(rough) + plan.options), rung)
    shooter = Shooter(rig, plan.coarse_step, progress, plan.step_scale)
    settler = Settler(rig, shooter, plan.max_periods, progress)
    run = _settled(settler, plan)
    if plan.step < plan.coarse_step:
        run = settler.rung_in(run, plan.tolerance, plan.warm.ringing_wait if plan.warm else 0)
    simulation = _read(settler, run, plan, rung)
    if plan.test_stability and not settler.typical and (start := settler.shooter.disturbed(run)):
        return _read(settler, settler.wait(start, plan.step, plan.tolerance), plan, rung)
    assert simulation.state
    return replace(
        simulation, periods=settler.periods, state=replace(simulation.state, modes=settler.shooter.modes)
    )


def _over_mains(settler: MainsSettler, rung: Rung) -> Simulation:
    run, plan, rig = settler.settle(), settler.plan, settler.rig
    periodic, number = settler.residual <= plan.tolerance, LADDER.index(rung) if rung in LADDER else 0
    ringing = "Nothing drifts from one mains period to the next, but ringing differs between their ends."
    start = run.state or run.state_at(run.now)
    return Simulation(
        last_period(run, plan.period, plan.setup.lisn),
        plan.max_frequency,
        plan.step,
        settler.residual,
        settler.periods,
        standalone(run),
        str(rig.engine.ngspice_version),
        solver=(str(rung),),
        checkpoints=checkpoints(run, plan.marks),
        notes=() if periodic else (ringing,),
        state=SettledState(start, rig.nodes, None, plan.origin, number, periodic, latched=is_latched(run)),
    )


def _settled(settler: Settler, plan: Plan) -> Transient:
    repeats, tolerance = plan.repeats, plan.tolerance
    if not plan.shoot:
        return settler.wait(repeats.values if repeats else None, plan.step, tolerance)
    warm = _borrowed(settler.shooter, plan.warm) if plan.warm else None
    if repeats:
        # A repeat is there to show a difference, which ringing at a high harmonic takes many cycles to reach.
        aim = tolerance / (_REPEAT_AIM if settler.rig.cycles == 1 else 1)
        return settler.settle([warm], plan.step, aim, tolerance, patient=not repeats.periodic)
    starts = [plan.state] if plan.state else [warm, None] if warm else [None]
    if plan.step < plan.coarse_step / (4 if warm else 2):
        rough = settler.settle(starts, plan.coarse_step, 10 * tolerance, 20 * tolerance)
        return settler.refine(rough, plan.step, plan.fine_aim, tolerance)
    return settler.settle(starts, plan.step, plan.aim, tolerance)


def _borrowed(shooter: Shooter, warm: SettledState) -> State:
    """Return an earlier run's state on this circuit's nodes, and take over its modes if they fit.

    Nodes that the earlier circuit lacked are at their DC values, or at zero if ngspice finds none.
    """
    rig, state = shooter.rig, warm.values
    if warm.nodes != rig.nodes:
        try:
            rest = Transient(rig, None, shooter.coarse, 0).state_at(0)
        except Stalled:
            rest = {key: 0.0 for key in state if is_known(key, rig.nodes)}
        return {key: state.get(key, value) for key, value in rest.items()}
    shooter.modes = warm.modes
    return state


def _read(settler: Settler, run: Transient, plan: Plan, rung: Rung) -> Simulation:
    rig, number = run.rig, LADDER.index(rung) if rung in LADDER else 0
    first = run.now == rig.period and not (plan.marks and rig.saves_all(plan.step))  # or the end is nearer
    again = run.state if run.state and first else run.state_at(run.now)
    return Simulation(
        last_period(run, plan.period, plan.setup.lisn),
        plan.max_frequency,
        plan.step,
        settler.history.residual,
        settler.periods,
        standalone(run),
        str(rig.engine.ngspice_version),
        solver=(str(rung),),
        checkpoints=checkpoints(run, plan.marks),
        notes=(Stretch(settler.history).statement(),) if settler.typical else (),
        state=SettledState(
            again,
            rig.nodes,
            settler.shooter.modes,
            plan.origin,
            number,
            periodic=not settler.typical,
            ringing=settler.ringing,
            latched=is_latched(run),
            ringing_wait=settler.ringing_wait,
        ),
    )
