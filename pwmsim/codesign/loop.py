"""The co-design loop: optimize on identified edge responses, simulate, correct, and repeat."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pwmsim.bench.bench import Bench
from pwmsim.bench.draft import is_draft
from pwmsim.bench.one_point import probe_ahead, run_ahead
from pwmsim.bench.together import beside
from pwmsim.codesign.caps import what_caps_the_gain
from pwmsim.codesign.trials import Trial, Trials
from pwmsim.errors import OptimizerError, PwmsimError
from pwmsim.methods.programmed.generator import generator_table
from pwmsim.methods.programmed.problem import Problem
from pwmsim.methods.programmed.reading import DB_PER_NEPER
from pwmsim.methods.programmed.search import explore, follow, made_to_rest, outcome, regular_sequence
from pwmsim.methods.programmed.task import Design, Task
from pwmsim.pulses import regular
from pwmsim.spectrum import Floats

MAX_RUNS = 8
_AGREED_DB, _ASTRAY_DB = 0.3, 1.5
_UNUSED_DB = 0.12
_FIRST_RESERVE, _LEAST_RESERVE = 0.01, 0.003  # shares of a limit, held back against the model's error
_PROXIMAL_WEIGHT = 3.0


@dataclass(frozen=True, eq=False)
class _Attempt:
    """A designed sequence: what the model said of it beforehand, and what ngspice says."""

    sequence: Floats
    trial: Trial
    predicted: float

    @property
    def error_db(self) -> float:
        return abs(self.predicted - self.trial.goal) * DB_PER_NEPER


def design_on_circuit(task: Task, bench: Bench, start: Floats | None, to_judge: bool = False) -> Design:
    """Return the best sequence that ngspice has confirmed, which is never worse than regular PWM.

    If it is `to_judge` on this bench next, the runs of that verdict go beside the last ones here.
    """
    trials, layout = Trials(task, bench, drafts=True), task.layout
    drafts, plain = trials.drafts, regular(layout.frequency, layout.duty)
    search = partial(_attempts, trials, start)
    probe = partial(probe_ahead, drafts, plain, trials.regular.simulation)
    attempts, status, why = beside(trials.done[0].simulation, search, probe)[0] if to_judge else search()
    best = _best(trials, attempts)
    trials.end_drafts()
    if best and is_draft(draft := best.trial.simulation):
        pattern, spare_run = layout.pattern(best.sequence), len(trials.done) + 2 <= MAX_RUNS
        confirm = partial(trials.in_full, best.trial, pattern, spare_run)
        described = pattern.with_info(
            runs=_history(trials, attempts), **generator_table(layout, best.sequence)
        )
        ahead = partial(run_ahead, drafts, described, draft)
        full = replace(best, trial=beside(draft, confirm, ahead)[0] if to_judge else confirm())
        attempts.append(full)
        if not trials.keeps_limits(full.trial) or full.error_db > max(best.error_db, _AGREED_DB):
            more, status, why = _attempts(trials, full.sequence, full)
            attempts += more
    best = _best(trials, [attempt for attempt in attempts if not is_draft(attempt.trial.simulation)])
    sequence = best.sequence if best else regular_sequence(layout)
    trial = best.trial if best else trials.regular
    if layout.clock and not best:
        trial = trials.run(layout.pattern(sequence), "regular on the clock")
    if not trials.keeps_limits(trial):
        raise OptimizerError(
            f"no pattern kept the limits on power and ripple in {len(trials.done)} ngspice runs"
            + f". {why}" * bool(why)
        )
    figures = _figures(trials, trial, best)
    notes = []
    if why:
        notes.append(
            f"{why} This is the best pattern that ngspice confirmed within the limits, and its figures are "
            "ngspice's."
        )
    if layout.duty_range:
        notes.append(
            f"ngspice has confirmed the duty {layout.duty:g} alone. The rest of duty_range rests on the edge "
            "responses at that duty, as with a regulated output whose load stays the same."
        )
    if task.objective == "receiver":
        caps, note = what_caps_the_gain(trials, trial)
        figures |= caps
        notes.append(note)
    return Design(sequence, status, figures, notes, _history(trials, attempts))


def _best(trials: Trials, attempts: list[_Attempt]) -> _Attempt | None:
    allowed = [attempt for attempt in attempts if trials.keeps_limits(attempt.trial)]
    better = [attempt for attempt in allowed if attempt.trial.goal < trials.regular.goal]
    return min(better, key=lambda attempt: (attempt.error_db > _AGREED_DB, attempt.trial.goal), default=None)


def _attempts(
    trials: Trials, start: Floats | None, near: _Attempt | None = None
) -> tuple[list[_Attempt], str, str]:
    """Design and simulate until a pattern keeps the limits and is what the model said.

    Return the attempts, the status, and what went wrong if that is not ``converged``. They may go on `near`
    an earlier one.
    """
    task, layout = trials.task, trials.task.layout
    attempts: list[_Attempt] = []
    problem, proximal_weight = trials.problem().holding_back(_FIRST_RESERVE), 0.0
    # A draft, or regular PWM on the clock, may need one more run.
    most = MAX_RUNS - bool(layout.clock or is_draft(trials.regular.simulation))
    if near:
        problem, proximal_weight = _corrected(trials, near, np.ones(len(task.limits))), _PROXIMAL_WEIGHT
        most = max(most, len(trials.done) + 2)
    while len(trials.done) < most:
        progress = partial(trials.bench.progress, f"optimizing for ngspice run {len(trials.done) + 1}")
        progress(None)
        descent = (
            explore(problem, task.seed, progress)
            if start is None
            else follow(problem, start, proximal_weight)
        )
        try:
            start = outcome(made_to_rest(descent))
        except PwmsimError as error:
            if not (attempts or near):
                raise
            return (
                attempts,
                "optimizer failed",
                f"After {len(trials.done)} runs the optimizer failed: {error}.",
            )
        if np.array_equal(start, regular_sequence(layout)):
            return attempts, "converged", ""
        predicted = problem.smooth(start, math.inf)[0][0, 0] + problem.references[0, 0]
        attempts.append(last := _Attempt(start, trials.run(layout.pattern(start)), predicted))
        multipliers = np.sum(descent.multipliers, axis=0)
        if last.error_db <= _AGREED_DB and _makes_good_use(trials, last.trial, multipliers):
            return attempts, "converged", ""
        problem = _corrected(trials, last, multipliers)
        proximal_weight = (
            0.0
            if len(attempts) == 1 and last.error_db > _ASTRAY_DB
            else max(_PROXIMAL_WEIGHT, 5 * proximal_weight)
        )
    return attempts, "run limit", f"The model and ngspice still differed after {len(trials.done)} runs."


def _makes_good_use(trials: Trials, trial: Trial, multipliers: Floats) -> bool:
    """Tell whether a trial keeps the limits, and another could buy next to nothing with what it leaves."""
    if trials.task.layout.clock:  # rounding decides what is left
        return trials.keeps_limits(trial)
    limits = trials.task.limits
    unused = np.log([limit / trials.ratios(trial)[name] for name, limit in limits.items()])
    held = np.minimum(_least_reserve(trials), np.abs(np.log(list(limits.values()))) / 2)  # as `holding_back`
    usable = np.maximum(unused - held, 0)
    return trials.keeps_limits(trial) and bool(multipliers @ usable * DB_PER_NEPER <= _UNUSED_DB)


def _least_reserve(trials: Trials) -> float:
    """Return the share of each limit that the next attempt holds back, whatever that costs."""
    return _LEAST_RESERVE * sum(each.name == "designed" for each in trials.done)


def _corrected(trials: Trials, last: _Attempt, multipliers: Floats) -> Problem:
    """Return the problem on the refitted model, made exact at the last attempt.

    The less a limit costs, the more of it is held back against the model's error.
    """
    problem = trials.problem()
    response = problem.response.through(problem.layout.edges(last.sequence), last.trial.record.phasors)
    problem = replace(problem, responses=[response] * len(problem.responses))
    problem = problem.calibrated(last.sequence, trials.ratios(last.trial))
    cheap = _UNUSED_DB / DB_PER_NEPER / 3 / (multipliers + 1e-9)
    return problem.holding_back(np.maximum(cheap, _least_reserve(trials)))


def _figures(trials: Trials, trial: Trial, attempt: _Attempt | None) -> dict[str, float | str]:
    figures: dict[str, float | str] = {**_score(trials, trial.goal)}
    if trials.task.objective == "receiver":
        figures["regular_worst_margin_db"] = -trials.regular.goal * DB_PER_NEPER
        figures["margin_gain_db"] = (trials.regular.goal - trial.goal) * DB_PER_NEPER
    if attempt:
        figures |= _score(trials, attempt.predicted, "predicted_")
    figures |= {f"{name}_ratio": ratio for name, ratio in trials.ratios(trial).items()}
    return figures | {"main_signal": trials.main, "ngspice_runs": len(trials.done)}


def _score(trials: Trials, goal: float, prefix: str = "") -> dict[str, float]:
    """Return a value of the goal as the user reads it."""
    if trials.task.objective == "receiver":
        return {f"{prefix}worst_margin_db": -goal * DB_PER_NEPER}
    name = "cost" if len(trials.task.envelope) > 1 else "largest_line"
    return {f"{prefix}{name}_ratio": math.exp(goal - trials.regular.goal)}


def _history(trials: Trials, attempts: list[_Attempt]) -> list[dict[str, object]]:
    predictions = {attempt.trial: _score(trials, attempt.predicted, "predicted_") for attempt in attempts}
    return [
        {"pattern": trial.name, **_score(trials, trial.goal), **predictions.get(trial, {})}
        | {f"{size}_ratio": trials.ratios(trial)[size] for size in ("power", "ripple")}
        | ({"draft": True} if is_draft(trial.simulation) else {})
        for trial in trials.done
    ]
