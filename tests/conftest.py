import gc
import os
from importlib.util import find_spec

import pytest
from hypothesis import HealthCheck, settings

# The test processes inherit it. With a BLAS thread on every core, each would spin while waiting for the other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=60, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_configure(config):
    """Lift the time limits for the long runs, which last as long as their variable asks."""
    if any(os.environ.get(name) for name in ("ROTPOLY_SEEDS", "ROTPOLY_FUZZ")):
        config.option.timeout = config.option.timeout or 0
        config.pluginmanager.unregister(name="faulthandler")


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Keep the garbage collector off the tests' modules and libraries, which stay, and are slow to walk."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """Where mat-io cannot be installed, a file of MATLAB's objects is rightly refused, and its test cannot run."""
    try:
        return (yield)
    except ValueError as error:
        if "need the library mat-io" in str(error) and not find_spec("matio"):
            pytest.skip("mat-io is not installed")
        raise
