import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real():
    """The folder of public files that FRACCOUNT_REAL names. Tests that need it are skipped without it."""
    if not (folder := os.environ.get("FRACCOUNT_REAL")):
        pytest.skip("FRACCOUNT_REAL names no folder of public files")
    return Path(folder).resolve()
