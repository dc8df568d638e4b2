"""Real data and reference values. They live beside the checkout, and the tests that need them skip without them."""

import os
from pathlib import Path

import pytest

SHARED = Path(os.environ.get("MORTALIS_SHARED", Path(__file__).parents[3] / "shared"))


def shared_file(name):
    path = SHARED / name
    if not path.exists():
        pytest.skip(f"needs {name} from the shared data folder (../shared, or MORTALIS_SHARED)")
    return path
