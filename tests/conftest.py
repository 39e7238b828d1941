import os
from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session")
def real_data():
    """The folder of real GNSS files, which belong to others and are not in the repository."""
    folder = Path(os.environ.get("WORKBENCH_TEST_DATA", ROOT.parent / "shared" / "data")).resolve()
    if not (folder / "rinex").is_dir():
        message = "no real test data: set WORKBENCH_TEST_DATA"
        pytest.fail(message) if os.environ.get("CI") else pytest.skip(message)
    return folder
