"""A filter searched on the converter's models, and corrected until ngspice confirms it."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, repeat
from typing import Literal
from weakref import WeakKeyDictionary

from pwmsim.bench.bench import Bench
from pwmsim.bench.fast_method import unchecked
from pwmsim.bench.findings import Check, Findings
from pwmsim.bench.points import Point as OperatingPoint
from pwmsim.bench.points import Visit
from pwmsim.bench.refinement import refined
from pwmsim.bench.terminals import Noise, Supply, Terminals, filtered_limit, identify_terminals
from pwmsim.bench.together import side_by_side
from pwmsim.errors import InputError
from pwmsim.filters.bill import FILTER_FILES, bill_of, netlist_text, parts_text
from pwmsim.filters.bulk import steadying
from pwmsim.filters.findings import design_findings
from pwmsim.filters.ladder import Filter
from pwmsim.filters.limits import FilterOptions
from pwmsim.filters.search import WORTH_A_RUN, FilterDesign, NoFilter, limits_at, search_filter
from pwmsim.filters.unheard import with_unheard
from pwmsim.pattern import Pattern
from pwmsim.spice.simulation import Simulation

AGREEMENT_DB = 1.0
"""How far a predicted margin may lie from ngspice's."""
_ROUNDS = 5
_EXACT_DB = 0.25  # models that were this near have nothing to learn from the runs
_SPARE_DB = 0.15  # and as much again after each miss, so that a small error of the model costs no round
_LEAST_POWER = 0.9  # of that drawn before: a converter that the filter starves is quiet, too
_terminals: WeakKeyDictionary[Simulation, Terminals] = WeakKeyDictionary()
Status = Literal["confirmed", "not needed", "not confirmed"]
Point = tuple[Bench, Pattern]
Survey = Callable[[Filter, bool], Sequence[Visit]]
"""Gives the runs at all points behind a filter; if they are to be judged, at a step that is fine enough."""


@dataclass(frozen=True, eq=False)
class FilterResult:
    """A filter, and what ngspice said with it in.

    Attributes
    ----------
    status : str
        ``confirmed`` only if ngspice found the required margin at every point, and the models corrected by
        those runs keep it over the parts' tolerances. ``not needed`` if it found it without a filter.
    design : FilterDesign
        The filter, and its margins as predicted before it was simulated.
    simulated_db : tuple of float
        ngspice's worst margin at each point. The last may have joined after the prediction.
    worst_margin_db : float
        The least over the points and the tolerances, on the corrected models.
    benches, noises : tuple
        For each point, the bench with the filter in, and the model made from it.
    rounds : int
        The filters that were simulated.
    why : str
        What kept it from being confirmed.
    regular_volume_cm3 : float or None
        Where the pattern was designed too: the filter that the models find for regular PWM.
    """

    status: Status
    design: FilterDesign
    simulated_db: tuple[float, ...]
    worst_margin_db: float
    benches: tuple[Bench, ...]
    noises: tuple[Noise, ...]
    why: str = ""
    rounds: int = 0
    regular_volume_cm3: float | None = None

    @property
    def filter(self) -> Filter:
        """The design's."""
        return self.design.filter

    @property
    def disagreement_db(self) -> float:
        """The largest difference between a predicted margin and ngspice's."""
        return max(abs(a - b) for a, b in zip(self.design.margins_db, self.simulated_db, strict=False))

    def findings(self) -> Findings:
        """Return the group ``filter``, the summary's entry and the checks."""
        facts: dict[str, object] = {
            "status": self.status,
            "rounds": self.rounds,
            "simulated_margins_db": list(self.simulated_db),
            "predicted_margins_db": list(self.design.margins_db),
            "margin_with_tolerances_db": self.worst_margin_db,
        }
        facts |= {"regular_volume_cm3": self.regular_volume_cm3} if self.regular_volume_cm3 else {}
        found = design_findings(self.design, self.noises, facts)
        if not self.filter.elements:
            return found
        found.groups["filter"].attrs |= {FILTER_FILES[name]: text for name, text in self.files().items()}
        least, off, required = min(self.simulated_db), self.disagreement_db, _required(self.noises)
        detail = (
            self.why or f"ngspice finds a margin of {least:.1f} dB with it in, and {required:g} is required"
        )
        agreement = f"{off:.2g} dB between the predicted margin and ngspice's, {AGREEMENT_DB:g} allowed"
        checks = (
            Check("filter", self.status == "confirmed", detail, least, required, "dB"),
            Check("agreement of the filter", off <= AGREEMENT_DB, agreement, off, AGREEMENT_DB, "dB"),
        )
        in_vain = self.regular_volume_cm3 and self.regular_volume_cm3 <= self.filter.volume_cm3
        note = "The pattern saves no volume: the models find as small a filter for regular PWM."
        return replace(found, checks=(*checks, *found.checks), notes=found.notes + (note,) * bool(in_vain))

    def files(self) -> dict[str, str]:
        """Return the texts of ``filter.cir`` and ``parts.csv``; none where no filter is needed."""
        if not self.filter.elements:
            return {}
        warning = f"* NOT CONFIRMED: {self.why}\n" * bool(self.why)
        parts = parts_text(bill_of(self.filter, self.noises))
        return {"filter.cir": warning + netlist_text(self.filter), "parts.csv": parts}


def behind(bench: Bench, designed: Filter) -> Bench:
    """Return the bench with `designed` in place of any filters that it has."""
    networks = [designed.network] if designed.elements else []
    return replace(bench, setup=bench.require_setup("a filter").behind(*networks))


def design_filter(
    points: Sequence[Point], options: FilterOptions | None = None, start: Filter | None = None
) -> FilterResult:
    """Return the smallest filter found that meets the mask at all operating `points`, tried in ngspice.

    The converter is identified behind `start`, the bare LISN or, if that starves it, a capacitor; and then
    again behind each filter found.
    Raises `NoFilter`, which names the limit that binds, if the models admit none.
    """
    if not points:
        raise InputError("a filter is designed for at least one operating point")
    for bench, _ in points:
        filtered_limit(bench)
    return surveyed_filter(partial(at_points, points), options or FilterOptions(), start)


def surveyed_filter(
    survey: Survey, options: FilterOptions, start: Filter | None = None, favoured: Filter | None = None
) -> FilterResult:
    """Return the same for the points of a `survey`, which may add some as it goes.

    A `favoured` filter, whose runs are at hand, is kept if it does and no other is worth a run.
    """
    visits = survey(known := start or Filter(), False)
    noises, results, spare = identified(visits, known), list[FilterResult](), _SPARE_DB
    if not known.elements and (bulk := steadying(noises)):
        noises = identified(survey(known := bulk, False), bulk)
    for number in range(1, _ROUNDS + 1):
        visits[0].point.bench.progress(f"searching the filter, round {number}", None)
        try:
            design = search_filter(noises, options, spare, favoured)
        except NoFilter as refusal:
            if results:
                break
            if number > 1 or known.elements or not (refusal.nearest and refusal.nearest.elements):
                raise
            # The bare LISN may have upset the converter.
            noises = identified(survey(refusal.nearest, False), refusal.nearest)
            continue
        if results and _is_final(min(results, key=_rank), design.filter):
            break
        if results and design.filter == results[-1].filter:  # models made from its runs predict nothing of it
            if not results[-1].why:
                break
            design = replace(design, margins_db=results[-1].design.margins_db)
        results.append(result := _tried(survey, design, noises, options))
        if number == 1 and not result.why and design.filter.elements and result.disagreement_db <= _EXACT_DB:
            break
        noises, spare = result.noises, spare + _SPARE_DB * bool(result.why)
    return replace(min(results, key=_rank), rounds=sum(bool(each.filter.elements) for each in results))


def _is_final(best: FilterResult, proposed: Filter) -> bool:
    """Return whether `best` is confirmed, and the corrected models propose nothing that is worth a run."""
    if best.why:
        return False
    smaller = proposed.volume_cm3 < WORTH_A_RUN * best.filter.volume_cm3
    return proposed == best.filter or (best.disagreement_db <= AGREEMENT_DB and not smaller)


def _rank(result: FilterResult) -> tuple[bool, bool, float]:
    if result.why:
        return True, True, -result.worst_margin_db
    return False, result.disagreement_db > AGREEMENT_DB, result.filter.volume_cm3


def _required(noises: Sequence[Noise]) -> float:
    return max(noise.terminals.emi.margin_db for noise in noises)


def at_points(points: Sequence[Point], designed: Filter, judged: bool) -> list[Visit]:
    """The `Survey` of fixed points."""
    visits = []
    for bare, pattern in points:
        bench = behind(bare, designed)
        bench = refined(bench, pattern)[0] if judged else unchecked(bench, pattern)
        visits.append(Visit(OperatingPoint({}, bench), pattern, bench.simulate(pattern)))
    return visits


def identified(visits: Sequence[Visit], known: Filter) -> tuple[Noise, ...]:
    """Return the converter's sources in each of these runs, which had the filter `known` in."""

    def noise(visit: Visit) -> Noise:
        terminals = _terminals.get(visit.simulation)
        if terminals is None or terminals.emi is not visit.point.bench.emi:
            terminals = identify_terminals(visit.point.bench, visit.pattern, visit.simulation)
        _terminals[visit.simulation] = terminals
        return terminals.noise(visit.simulation, known.if_any)

    visits[0].point.bench.progress("ngspice, the converter's impedance", None)
    return tuple(side_by_side(noise, visits))


def _tried(
    survey: Survey, design: FilterDesign, before: Sequence[Noise], options: FilterOptions
) -> FilterResult:
    """Simulate each point with the filter in, judge it as any run is judged, and identify it again."""
    visits = survey(found := design.filter, True)
    benches, earlier = [visit.point.bench for visit in visits], chain(before, repeat(before[0]))
    noises = [
        with_unheard(new, found, old) for new, old in zip(identified(visits, found), earlier, strict=False)
    ]
    checks = [filtered_limit(v.point.bench).judge(v.pattern, v.simulation).checks[0] for v in visits]
    drifted: list[Filter | None] = [replace(found, drift=drift) for drift in options.drifts]
    worst = min(noise.margin(each) for noise in noises for each in (drifted if found.elements else [None]))
    faults = [check.detail for check in checks if not check.passed]
    if worst < _required(noises):
        faults.append(f"with the parts' tolerances the margin is {worst:.1f} dB")
    for old, new in zip(before, noises, strict=False):
        faults += _upset(found, old.terminals.supply, new.terminals.supply)
    if found.elements:  # a regulated converter makes up for the filter's loss, and a rectifier's pulses widen
        limits = limits_at(found, before, [noise.terminals.supply for noise in noises], options)
        faults += [f"the {check.name} is {check.detail}" for check in limits if not check.passed]
        design = replace(design, limits=limits or design.limits)
    margins = tuple(math.nan if check.value is None else check.value for check in checks)
    status: Status = "not confirmed" if faults else "confirmed" if found.elements else "not needed"
    return FilterResult(status, design, margins, worst, tuple(benches), tuple(noises), "".join(faults[:1]))


def _upset(found: Filter, assumed: Supply, supply: Supply) -> Iterator[str]:
    """Yield what is wrong because the converter draws from the `supply` other than the search `assumed`."""
    if assumed.power > 0 and supply.power < _LEAST_POWER * assumed.power:
        yield f"behind it the converter draws only {supply.power / assumed.power:.0%} of its power"
    for name, element in zip(found.names, found.elements, strict=True):
        if not element.component.stands(supply):
            yield f"{name} is not rated for the {supply.current:.3g} A that flow"
