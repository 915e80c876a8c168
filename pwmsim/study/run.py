"""The main job: design a pattern and a filter, simulate them, and judge what comes out."""

from collections.abc import Mapping
from dataclasses import replace

from pwmsim import codesign
from pwmsim.bench.as_drawn import prepared, try_as_drawn
from pwmsim.bench.bench import Bench
from pwmsim.bench.demands import Demands
from pwmsim.bench.emission import EmissionLimit
from pwmsim.bench.figures import figure_findings
from pwmsim.bench.findings import Findings
from pwmsim.bench.own_control import DrawnBench
from pwmsim.bench.power import power_findings
from pwmsim.bench.ranges import try_range
from pwmsim.bench.trial import Further
from pwmsim.circuit.network import Network
from pwmsim.codesign.filter_loop import FilterResult, behind
from pwmsim.codesign.filter_range import filter_over_range
from pwmsim.codesign.joint import design_together, shapes_its_noise
from pwmsim.errors import InputError
from pwmsim.filters.findings import own_findings
from pwmsim.filters.limits import FilterOptions
from pwmsim.methods.random.expected import spectrum_findings
from pwmsim.pattern import Pattern
from pwmsim.results.result import Result, gather
from pwmsim.spice.simulation import Simulation
from pwmsim.study.spec import Study

_USUAL_SPAN = (150e3, 30e6)


def design_pattern(study: Study, bench: Bench) -> Pattern:
    """Return the study's pattern. A filter is designed only if the pattern depends on it."""
    alone = study.method and not shapes_its_noise(study.method)
    return design_study(replace(study, filter=None) if alone else study, bench)[0]


def design_study(study: Study, bench: Bench, to_judge: bool = False) -> tuple[Pattern, FilterResult | None]:
    """Return the pattern, with its method and parameters in ``info``, and the filter if one is asked for."""
    if (method := study.method) is None:
        raise InputError("the study has no [pattern] table")
    bench.progress(f"designing the {method.method} pattern", None)
    designed = None
    if isinstance(study.filter, FilterOptions) and shapes_its_noise(method):
        pattern, designed = design_together(method, bench, study.demands, study.filter)
    else:
        pattern = codesign.design(method, bench, study.demands, to_judge=to_judge)
    parameters = method.model_dump(mode="json", exclude={"method"}, exclude_none=True)
    status = pattern.info.get("status", "closed form")
    pattern = pattern.with_info(method=method.method, status=status, parameters=parameters)
    return pattern, designed or filter_for(study, pattern, bench)


def filter_for(study: Study, pattern: Pattern, bench: Bench) -> FilterResult | None:
    """Return the smallest filter for `pattern`, if the study asks for one to be designed."""
    if not isinstance(study.filter, FilterOptions):
        return None
    if bench.circuit and bench.circuit.as_drawn:
        bench, pattern = _driven(bench, "a filter's design", "give your own filter as filter.netlist")
    if any(stage.checks for stage in bench.screen(pattern)):  # the verdict says what is wrong
        return None
    return filter_over_range(bench, pattern, study.demands, study.filter)


def describe(study: Study, pattern: Pattern, designed: FilterResult | None, bench: Bench) -> Result:
    """Return the result that holds a pattern with its figures, and the filter that was designed."""
    bench = behind(bench, designed.filter) if designed else bench
    return _result(study, pattern, bench, None, [designed.findings()] if designed else [])


def evaluate(study: Study, pattern: Pattern, designed: FilterResult | None, bench: Bench) -> Result:
    """Simulate `pattern` behind the filter, and hold it against the prediction, the mask and the limits.

    A circuit as drawn makes its own pattern.
    """
    stages = []
    if designed:
        bench, stages = behind(bench, designed.filter), [designed.findings()]
    elif isinstance(study.filter, Network):
        span = bench.emi.span if isinstance(bench.emi, EmissionLimit) else _USUAL_SPAN
        stages = [own_findings(study.filter, span, bench.settings.timeout)]
    return judged(study, pattern, bench, stages)


def judged(study: Study, pattern: Pattern, bench: Bench, about_filter: list[Findings]) -> Result:
    """Return the result of `pattern` on a bench that has its filter in."""
    drawn = bench.circuit and bench.circuit.as_drawn
    power: list[Further] = [lambda own, tried, run: [power_findings(own, tried, run, study.load)]]
    if drawn and study.demands == Demands():
        pattern, simulation, stages = try_as_drawn(bench, power)
    else:
        own, tried = _driven(bench, "[corners] or [limits]", "use [sweep]") if drawn else (bench, pattern)
        _, simulation, stages = try_range(own, tried, study.demands, power)
    return _result(study, pattern, bench, simulation, [*stages, *about_filter])


def _driven(bench: Bench, what: str, mend: str) -> tuple[Bench, Pattern]:
    """Return a circuit as drawn with its plain gates as drives, and their pattern."""
    own, pattern = prepared(bench)
    if isinstance(own, DrawnBench):
        raise InputError(
            f"{what} needs gates that plain sources drive, and this circuit times itself. Take its gate "
            f'over with circuit.drive and method = "regular", or {mend}'
        )
    return own, pattern


def _result(
    study: Study, pattern: Pattern, bench: Bench, simulation: Simulation | None, stages: list[Findings]
) -> Result:
    info = pattern.info
    method = {
        "name": info.get("method", "custom"),
        "status": info.get("status", "given"),
        "figures": info.get("figures", {}),
    }
    first = Findings(summary={"method": method}, notes=_pattern_notes(pattern, bench))
    own = [figure_findings(pattern, simulation), spectrum_findings(pattern, study.circuit, simulation)]
    attrs = {"netlist": simulation.netlist} if simulation else {}
    attrs |= {"keep": "all"} if study.settings.keep == "all" else {}
    seed = info.get("parameters", {}).get("seed", "none")
    return gather([first, *own, *stages], study.title, pattern, {"study": study.text, "seed": seed, **attrs})


def _pattern_notes(pattern: Pattern, bench: Bench) -> tuple[str, ...]:
    """Return a pattern's notes, without those that are about another circuit or mask."""
    notes = tuple(pattern.info.get("notes", ()))
    unnamed = {"name": "a circuit that its file does not name", "notes": notes}  # programmed PWM has slopes
    origin = pattern.info.get("designed_for", unnamed if "slopes" in pattern.info else None)
    if not isinstance(origin, Mapping) or origin.get("key") == bench.key:
        return notes
    elsewhere = (
        f"The pattern was designed on another bench, for {origin.get('name')}. The method's figures were "
        "found there and say nothing of this run."
    )
    return *(note for note in notes if note not in origin.get("notes", ())), elsewhere
