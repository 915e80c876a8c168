"""A converter's response to each switching edge, identified from ngspice runs alone.

The co-design optimizes on it, and it predicts the spectra of a netlist that has no other model.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pwmsim.bench.bench import Bench
from pwmsim.bench.draft import PROBING, draft_or_full
from pwmsim.bench.identify import Record, find_events, identify, probing_sequence
from pwmsim.bench.response import Event, Response
from pwmsim.bench.together import together
from pwmsim.pattern import Pattern
from pwmsim.pulses import edges_of, pulse_train
from pwmsim.spectrum import Spectrum
from pwmsim.spice.simulation import Simulation

_PROBING_PULSES, _MOST_PULSES = (16, 4), 512  # fewer than 16 do not resolve an undamped resonance
_WIDTH_STRAY, _GAP_STRAY = 0.9, 0.7  # of the mean pulse and period: further out, responses are not linear


@dataclass(frozen=True, eq=False)
class PortModel:
    """The converter as its supply and probes see it, near one mean `frequency` (Hz) and `duty`.

    Attributes
    ----------
    signals : sequence of mappings
        The rows of the model, each as weights of a simulation's signals.
    top : float
        The highest frequency, in Hz.
    records, events : tuple
        The runs that it rests on, and what the first two show to happen in each pulse.
    """

    frequency: float
    duty: float
    signals: Sequence[Mapping[str, float]]
    top: float
    records: tuple[Record, ...] = ()
    events: tuple[Event, ...] = ()
    phases: tuple[float, ...] = ()

    def record(self, pattern: Pattern, simulation: Simulation) -> Record:
        """Return what the model takes from a run."""
        return Record(
            edges_of(pattern), np.array([simulation.phasors(each, self.top) for each in self.signals])
        )

    def learning(self, pattern: Pattern, simulation: Simulation) -> "PortModel":
        """Return the model that also knows this run."""
        records = (*self.records, self.record(pattern, simulation))
        events = (
            find_events(records, self.duty, self.phases)
            if len(records) == 2 and not self.events
            else self.events
        )
        return replace(self, records=records, events=events)

    def up_to(self, top: float) -> "PortModel":
        """Return the quicker model that ends at `top` (Hz)."""
        order = top / self.frequency + 3  # the last fit reaches beyond it
        records = tuple(Record(r.edges, r.phasors[:, : int(order * r.count)]) for r in self.records)
        return replace(self, top=top, records=records)

    def response(self, count: int) -> Response:
        """Return the responses that fit all runs, for patterns of `count` pulses."""
        lines = int(self.top * count / self.frequency * (1 + 1e-12))
        return identify(self.records, self.events, self.duty, self.frequency, count, lines)


def is_near_regular(pattern: Pattern) -> bool:
    """Tell whether the pattern is one gate with at most 512 pulses, all of about the same length."""
    if set(pattern.channels) != {"gate"} or not 0 < pattern.edge_count <= 2 * _MOST_PULSES:
        return False
    on, off = edges_of(pattern).reshape(2, -1)
    duty, gaps = np.mean(off - on), np.append(on[1:], on[0] + on.size) - off
    return bool(
        np.abs((off - on) / duty - 1).max() <= _WIDTH_STRAY and np.abs(gaps - (1 - duty)).max() <= _GAP_STRAY
    )


def probing_pattern(pulses: int, frequency: float, duty: float, variant: int = 0) -> Pattern:
    """Return the `probing_sequence` as centred pulses, at a mean `frequency` (Hz)."""
    frequency = float(f"{frequency:.12g}")
    lengths, widths = probing_sequence(pulses, duty, variant).reshape(2, -1) / frequency
    return pulse_train(lengths.cumsum() - (lengths + widths) / 2, widths, pulses / frequency)


def predict_from_edges(
    bench: Bench, pattern: Pattern, warm: Simulation | None = None
) -> dict[str, Spectrum] | None:
    """Return each signal's lines from half the switching frequency up, without simulating `pattern`.

    The responses come from runs of two other patterns of the same mean frequency and duty. Lower
    lines are small differences that a resonance may magnify, which two short runs do not resolve. None
    is returned unless the pattern `is_near_regular`.
    """
    units = bench.require_setup("a prediction").signals
    if not is_near_regular(pattern):
        return None
    edges = edges_of(pattern)
    count, frequency = edges.size // 2, float(f"{pattern.switching_frequency:.12g}")
    duty = round(float(np.mean(edges[count:] - edges[:count])), 9)
    top = bench.highest_line(pattern)
    bench = bench.with_settings(
        max_frequency=bench.settings_for(pattern).max_frequency,
        aside=True,
        tolerance=bench.settings.tolerance or PROBING,
    )
    model = PortModel(
        frequency, duty, [{name: 1.0} for name in units], top, phases=bench.wired().circuit.phases
    )
    patterns = [probing_pattern(pulses, frequency, duty, n) for n, pulses in enumerate(_PROBING_PULSES)]
    runs = together(warm, [partial(draft_or_full, bench, probing, warm, PROBING) for probing in patterns])
    for probing, run in zip(patterns, runs, strict=True):
        model = model.learning(probing, run)
    response, first = model.response(count), (count - 1) // 2
    return {
        name: Spectrum(response.frequency[first:], phasors[first:], unit)
        for (name, unit), phasors in zip(units.items(), response(edges)[0], strict=True)
    }
