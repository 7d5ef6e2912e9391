import shutil

import pytest
from analyses import write_inputs


@pytest.fixture(scope="session")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    write_inputs(folder)
    return folder


@pytest.fixture
def folder(inputs, tmp_path):
    """A folder of one's own with simulated trees and histograms."""
    return shutil.copytree(inputs, tmp_path / "in")
