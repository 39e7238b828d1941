import os
from pathlib import Path

# The tests run side by side, so each keeps to one core.
if "PYTEST_XDIST_WORKER" in os.environ:
    os.environ.update(NUMBA_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

# Solved waves are shared by the tests of one checkout, and kept out of the user's own cache.
os.environ["XDG_CACHE_HOME"] = str(Path(__file__).resolve().parents[1] / ".pytest_cache" / "waves")

import matplotlib
import pytest
from hypothesis import settings

import workbench as wb
from workbench.cli import main

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parents[1]
# Settings that halve a waveform fit's time, for tests of something else than what they leave out.
QUICK = {"waves": ["full-wave"], "other_inputs": False}


@pytest.fixture(scope="session")
def real_data():
    """The folder of real GNSS files, which belong to others and are not in the repository."""
    folder = Path(os.environ.get("WORKBENCH_TEST_DATA", ROOT.parent / "shared" / "data")).resolve()
    if not (folder / "rinex").is_dir():
        message = "no real test data: set WORKBENCH_TEST_DATA"
        pytest.fail(message) if os.environ.get("CI") else pytest.skip(message)
    return folder


@pytest.fixture(scope="session")
def sumatra():
    """The paper's event, its reconstructed series and its picks."""
    event = wb.open_event("sumatra-2000")
    series = wb.event_series(event)
    return event, series, wb.event_picks(event, series)


@pytest.fixture(scope="session")
def illapel():
    """The shipped measured event, located by two methods."""
    return wb.locate_event(wb.open_event("illapel-2015"), ["arrival", "waveform"])


@pytest.fixture(scope="session")
def synthetic(tmp_path_factory):
    """A small synthetic event and its true source. Tests must leave its files as they are."""
    return wb.synthetic_event(tmp_path_factory.mktemp("synthetic"), 7, stations=4)


@pytest.fixture
def run(capsys):
    """Run the command line in this process: exit code, standard output and standard error."""

    def command(*arguments):
        code = main([str(argument) for argument in arguments])
        return code, *capsys.readouterr()

    return command
