import os
from contextlib import ExitStack

import pytest
from hypothesis import settings

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["PWMSIM_CACHE"] = "off"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="module")
def until_the_files_end():
    with ExitStack() as stack:
        yield stack


@pytest.fixture(autouse=True)
def shared_workers(request, until_the_files_end):
    """Let the tests of one file share their ngspice workers, as the points of a sweep do."""
    from pwmsim.spice.worker import kept_warm

    if request.node.get_closest_marker("fresh_workers"):
        until_the_files_end.close()
    else:
        until_the_files_end.enter_context(kept_warm())
