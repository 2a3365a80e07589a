import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent


@pytest.fixture(scope="session")
def data():
    """The folder of real tower data."""
    folder = Path(os.environ.get("FITFLUX_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        reason = f"no real tower data at {folder}: set FITFLUX_DATA"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return folder.resolve()
