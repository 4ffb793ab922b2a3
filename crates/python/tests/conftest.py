"""A simulated lot, which python.rs has written with the record that Rust makes of its one unit."""

import json
import os
from pathlib import Path

import pytest
import tifffile

import panelsight as ps


@pytest.fixture(scope="session")
def lot():
    return Path(os.environ["PANELSIGHT_LOT"])


@pytest.fixture(scope="session")
def unit(lot):
    return lot / "units/S1-0001"


@pytest.fixture(scope="session")
def spec_file():
    return Path(__file__).parents[3] / "datasets/sample/spec.toml"


@pytest.fixture(scope="session")
def spec(spec_file):
    return ps.Spec.load(spec_file)


@pytest.fixture(scope="session")
def calibration(lot, spec):
    return ps.calibrate(lot / "calibration", spec)


@pytest.fixture(scope="session")
def read_frames():
    """By another program's reader, which shows that it opens compressed captures."""

    def read(folder):
        entries = json.loads((folder / "capture.json").read_text())["frames"]
        return [
            ps.Frame(e["pattern"], tifffile.imread(folder / e["file"]), e["exposure_us"]) for e in entries
        ]

    return read
