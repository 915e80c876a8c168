"""When to pause a run to see that it still gets on, and when its steps have become too short."""

from pwmsim.spectrum import Floats
from pwmsim.spice.engine import Stalled

_FIRST_LOOK, _LOOK = 5_000, 100_000  # samples
_CRAWL, _CRAWL_SHARE = 3e-12, 1 / 2000  # s, and of the step limit: no edge takes thousands of such steps


def next_look(samples: int) -> int:
    """Return at how many samples to pause a run that has `samples`."""
    return samples + min(max(samples, _FIRST_LOOK), _LOOK)


def check_pace(time: Floats, step: float, least: float) -> None:
    """Raise if the steps have long been under `least` (s), or of late far under the step limit `step`."""
    for count, limit in ((_LOOK, least), (_FIRST_LOOK // 2, min(_CRAWL, _CRAWL_SHARE * step))):
        if time.size >= count and (pace := (time[-1] - time[-count]) / count) < limit:
            raise Stalled(f"{count:,} steps of {pace:.2g} s on average, up to time = {time[-1]:.6g}")
