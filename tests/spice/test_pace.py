"""A run that crawls is told from one that takes short steps through its edges."""

import numpy as np
import pytest

from pwmsim.spice.engine import Stalled
from pwmsim.spice.pace import check_pace, next_look


def test_a_crawl_is_a_stall_at_the_first_look():
    with pytest.raises(Stalled, match="2e-12 s on average"):
        check_pace(2e-12 * np.arange(next_look(2)), 1e-8, 1e-13)


@pytest.mark.parametrize(
    ("steps", "limit"),
    [([1e-8] * 4000 + [1e-13] * 1000, 1e-8), ([5e-11] * 5000, 1e-6), ([1e-12] * 5000, 1e-10)],
)
def test_an_edge_ringing_and_a_short_step_limit_are_no_stall(steps, limit):
    assert check_pace(np.cumsum(steps), limit, limit / 1000) is None
