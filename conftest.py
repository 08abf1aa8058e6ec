"""Shared by the tests and by the examples in docstrings."""

import gc
import os
import signal
from collections.abc import Iterator
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

import hjjunction as hj
from hjjunction import traffic as tr

matplotlib.use("Agg")
# Hypothesis also draws the numbers that it finds in whichever of our modules are loaded. The cases would then change
# with the order of the tests, and with any edit of the source. It has no setting for that.
if hasattr(providers, "_get_local_constants"):
    providers._get_local_constants = providers.Constants
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("campaign", settings.get_profile("seeded"), max_examples=2000)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "seeded"))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    """Pages of the manual, which cannot carry a mark, are slow. So is whatever needs published data or a browser."""
    for item in items:
        if item.path.suffix == ".rst" or {"data", "browser"} & set(getattr(item, "fixturenames", ())):
            item.add_marker(pytest.mark.slow)


def pytest_configure() -> None:
    """With all the libraries and tests loaded, Python's frequent search for garbage takes much of a test's time."""
    gc.set_threshold(50_000)


@pytest.fixture(autouse=True, scope="session")
def _docstring_names(doctest_namespace: dict[str, object]) -> None:
    doctest_namespace.update(np=np, hj=hj, tr=tr)


@pytest.fixture
def _ctrl_c_is_heard() -> Iterator[None]:
    """A shell starts its background jobs with SIGINT ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture(scope="session")
def data() -> Path:
    """The folder of published networks and measurements, which are not part of the project."""
    folder = Path(os.environ.get("HJJUNCTION_DATA", Path(__file__).parent.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("published data not found: set HJJUNCTION_DATA to its folder")
    return folder
