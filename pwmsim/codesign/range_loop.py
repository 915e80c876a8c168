"""The co-design over ranges and under limits on any probe: one pattern for the worst of all points."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pwmsim.bench.bench import Bench
from pwmsim.bench.demands import Demands, describe
from pwmsim.bench.response import mixed
from pwmsim.bench.robustness import DUTY_SHARE
from pwmsim.codesign.outcome import Outcome
from pwmsim.codesign.range_model import RangeModel
from pwmsim.errors import OptimizerError
from pwmsim.methods.programmed.descent import Descent
from pwmsim.methods.programmed.generator import generator_table
from pwmsim.methods.programmed.measures import Goal, LargestLine
from pwmsim.methods.programmed.problem import Problem
from pwmsim.methods.programmed.reading import DB_PER_NEPER
from pwmsim.methods.programmed.search import (
    allowed_near,
    explore,
    follow,
    made_to_rest,
    outcome,
    regular_sequence,
)
from pwmsim.methods.programmed.task import Design, Task
from pwmsim.spectrum import Floats

MAX_ROUNDS = 5
_AGREED_DB, _DOUBT_DB, _SAME_DB = 0.7, 2.0, 0.01
_RESERVES = (0.005, 0.01, 0.02, 0.04, 0.08)  # the least shares of a limit held back against the model's error
_RESERVE_DB, _MOST_RESERVE = 0.1, 0.08  # more is held back where it costs this little
_NEAR_RESERVE = 0.025
_PROXIMAL_WEIGHTS = (0.0, 10.0, 60.0, 200.0, 200.0)
_OFF_DUTY_DB = 1.0  # what a pattern without corners may lose, for free, at a duty that is a little off
_EXCHANGES, _MISSED = 3, 0.02
ModelKind = Callable[[Task, Bench, Demands], RangeModel]


@dataclass(frozen=True, eq=False)
class _Round:
    """A sequence, ngspice's outcome, and the goal that the model expected at the same points."""

    sequence: Floats
    found: Outcome
    predicted: float = math.nan


def design_over_range(
    demands: Demands, task: Task, bench: Bench, start: Floats | None, kind: ModelKind = RangeModel
) -> Design:
    """Return the best sequence that ngspice has confirmed at the corners and between them."""
    runs, model = bench.runs, kind(task, bench, demands)
    rounds, status = _rounds(model, start)
    plain = _Round(regular_sequence(task.layout), model.regular)
    confirmed = model.confirmed({each: each.found for each in (*rounds, plain)})
    if confirmed and confirmed[0] is plain and task.layout.clock:
        confirmed = model.confirmed({plain: _tried(model, plain.sequence)})
    if confirmed is None:
        nearest = min((each.found for each in (*rounds, plain)), key=lambda o: o.worst[1:].max(initial=0))
        raise OptimizerError(
            f"no pattern kept the limits in ngspice: at best {model.beyond_reach(nearest)}. Widen the limit, "
            "narrow the corners or change the circuit"
        )
    best = replace(confirmed[0], found=confirmed[1])
    if start is not None and not model.to_pass:
        best = _start_if_as_good(model, rounds[0], best)
    worst = max(best.found.values, key=lambda visit: best.found.values[visit][0])
    notes = [f"The design is worst at {describe(worst.point.params)}."] * bool(
        demands.corners and not model.to_pass
    )
    if status != "converged":
        notes.append(
            f"The model and ngspice still differed after {len(rounds)} rounds. This is the best pattern that "
            "ngspice confirmed within the limits, and its figures are ngspice's."
        )
    figures = _figures(model, best) | {"ngspice_runs": bench.runs - runs}
    history = [{"pattern": "designed", **_figures(model, each)} for each in rounds]
    return Design(best.sequence, status, figures, notes, [{"pattern": "regular"}, *history])


def _start_if_as_good(model: RangeModel, start: _Round, best: _Round) -> _Round:
    """Return the `start` unless `best` gains on it. Along a flat optimum the edges move far for nothing."""
    bar = best.found.worst[0] + _SAME_DB / DB_PER_NEPER
    confirmed = model.confirmed({start: start.found}) if start.found.worst[0] <= bar else None
    return replace(start, found=confirmed[1]) if confirmed and confirmed[1].worst[0] <= bar else best


def _rounds(model: RangeModel, start: Floats | None) -> tuple[list[_Round], str]:
    """Design and simulate until a pattern keeps the limits everywhere and is what the model said."""
    rounds: list[_Round] = []
    multipliers = np.full(len(model.measures), 0.0 if model.to_pass else 1.0)  # zero holds back the most
    if start is None:
        model.probe()
    else:
        start = allowed_near(model.task.layout, start)
        found = _tried(model, start)
        rounds.append(_Round(start, found := model.hunted(found) if model.suffices(found) else found))
        if model.suffices(found):
            return rounds, "converged"
        model.learn(list(found.values))
    for number in range(MAX_ROUNDS):
        progress = partial(model.bench.progress, f"optimizing over the range, round {number + 1}")
        progress(None)
        problem = plain = range_problem(model, rounds[-1] if rounds else None)
        if model.span.corners.params:
            problem = replace(plain, goals=[model.goal(plain.layout.count, _DOUBT_DB)] * len(plain.goals))
        anchors = list(range(len(model.anchors) if model.span.corners.params else len(problem.goals)))
        if start is None:
            descent = explore(problem.among(anchors), model.task.seed, progress)
            start, multipliers = descent.sequence, np.sum(descent.multipliers, axis=0)
        surplus = model.surplus_db(rounds[-1].found) if rounds else 0.0
        problem = problem.holding_back(_reserve(rounds, number, multipliers, surplus))
        descent = made_to_rest(_exchanged(problem, anchors, start, _PROXIMAL_WEIGHTS[number]))
        start, multipliers = outcome(descent), np.sum(descent.multipliers, axis=0)
        if np.array_equal(start, regular_sequence(problem.layout)):
            return rounds, "converged"
        expected = plain.smooth(start, math.inf)[0][:, 0]
        predicted = float(expected[: len(model.anchors)].max())
        found = _tried(model, start)
        if _agrees(found, predicted) or model.suffices(found):
            found, predicted = (
                model.hunted(found),
                float(expected.max() if model.span.corners.params else predicted),
            )
        rounds.append(_Round(start, found, predicted))
        lost = model.surplus_db(found) < 0 <= surplus  # what an earlier pattern had is worth another round
        if (_agrees(found, predicted) and not lost) or model.suffices(found):
            return rounds, "converged"
        model.learn(list(found.values))
    return rounds, "run limit"


def _reserve(rounds: Sequence[_Round], number: int, multipliers: Floats, surplus_db: float) -> Floats:
    """Return the share of each limit to hold back: more where it costs little, or half a surplus at most."""
    per_db = 1 / DB_PER_NEPER / (multipliers + 1e-9)
    cheap = np.minimum(_RESERVE_DB * per_db, _MOST_RESERVE)
    afforded = np.minimum(surplus_db / 2 * per_db, _MOST_RESERVE / 2**number)
    if rounds and rounds[-1].found.kept:  # the model is near, and so is the next pattern
        return np.clip(np.maximum(cheap, afforded), _RESERVES[1], _NEAR_RESERVE)
    return np.maximum(np.maximum(cheap, afforded), _RESERVES[number])


def _agrees(found: Outcome, predicted: float) -> bool:
    return found.kept and (found.worst[0] - predicted) * DB_PER_NEPER <= _AGREED_DB


def _tried(model: RangeModel, sequence: Floats) -> Outcome:
    layout = model.task.layout
    return model.tried(layout.pattern(sequence).with_info(**generator_table(layout, sequence)))


def range_problem(model: RangeModel, last: _Round | None) -> Problem:
    """Return the problem at the anchors and between them, made exact where the `last` round was run."""
    layout, (shares, duties) = model.task.layout, model.cases()
    further, leeway = _further_duties(model)
    shares = np.vstack([shares, np.tile(shares[0], (len(further), 1))])
    layout = replace(layout, judged=(layout.duty, *duties[1:], *further))
    allowed = np.array([model.allowed(point) for point in model.anchors])
    limits = dict(zip(model.measures, np.exp(allowed.min(axis=0)).tolist(), strict=True))
    goals, responses = [model.goal(layout.count)] * len(shares), model.responses(layout.count)

    def built(goals: Sequence[Goal], references: Floats) -> Problem:
        cases = [
            mixed(responses, *case, 2 * layout.count) for case in zip(shares, layout.duties, strict=True)
        ]
        return Problem(layout, cases, goals, limits, references, model.measures)

    relative, quick = model.task.objective == "lines", [LargestLine(np.ones(responses[0].lines))] * len(goals)
    references = built(goals if relative else quick, np.zeros(1)).smooth(layout.regular, math.inf)[0]
    references[:, 0] *= relative
    references[:, 1:] += shares @ allowed
    if last:
        responses, errors = model.corrected(responses, last.found)
        references[:, 1:] += shares @ errors
    references[len(duties) :] += leeway
    return built(goals, references)


def _further_duties(model: RangeModel) -> tuple[list[float], float]:
    """Return duties to judge on the nominal responses, and the nepers by which they may be worse."""
    layout, corners = model.task.layout, model.span.corners
    if layout.duty_range:
        known = [point.duty or 0.0 for point in model.anchors]
        beyond = [duty for duty in layout.duties if not 0.98 * min(known) <= duty <= 1.02 * max(known)]
        return beyond, 0.0
    off = [layout.duty + sign * DUTY_SHARE * min(layout.duty, 1 - layout.duty) for sign in (-1, 1)]
    return [] if corners.params else off, _OFF_DUTY_DB / DB_PER_NEPER


def _exchanged(problem: Problem, cases: list[int], sequence: Floats, proximal_weight: float) -> Descent:
    """Descend on a few cases, adding those that turn out worse, until none of the others is."""
    descent = None
    for _ in range(_EXCHANGES):
        values = problem.smooth(sequence, math.inf)[0]
        bars = np.maximum(values[cases].max(axis=0), np.r_[-np.inf, np.zeros(len(problem.limits))])
        over = values - bars - np.r_[_MISSED, np.full(len(problem.limits), _MISSED / 5)]
        worse = [*np.argsort(-over[:, 0])[:3].tolist(), *over[:, 1:].argmax(axis=0).tolist()]
        worse = [case for case in dict.fromkeys(worse) if over[case].max() > 0]
        if descent and not worse:
            break
        cases = [*cases, *worse]
        descent = follow(problem.among(cases), sequence, proximal_weight or (1.0 if descent else 0.0))
        sequence = descent.sequence
    assert descent
    return descent


def _figures(model: RangeModel, done: _Round) -> dict[str, float | str]:
    figures = model.figures(done.found)
    if model.task.objective == "receiver" and not (model.to_pass or math.isnan(done.predicted)):
        figures["predicted_worst_margin_db"] = -done.predicted * DB_PER_NEPER
    return figures
