import os
from pathlib import Path

import matplotlib
import mne
import pytest

matplotlib.use("Agg")
mne.set_log_level("WARNING")

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def data():
    """The folder of real heads, which is not part of the repository."""
    if not DATA.is_dir():
        if os.environ.get("MNE_NYSTROM_REQUIRE_DATA") == "1":
            pytest.fail(f"The real heads are required, and {DATA} is absent.")
        pytest.skip("needs the real heads in ../shared/data")
    return DATA
