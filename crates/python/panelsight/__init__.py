"""A machine-vision tester for TFT LCD modules.

A bad panel is a result. A fault of the input or the tester raises `Error`, which names a remedy.
Other threads run while a function here works, and may share a `Spec` and a `Calibration`.
"""

import json
import os
from collections.abc import Iterable, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._frames import Camera, Frame, Pixels, Transfer, exposed, exposed_photograph
from ._native import Calibration, Error, Spec

__all__ = [
    "Calibration",
    "Camera",
    "Error",
    "Frame",
    "Inspection",
    "Reading",
    "Spec",
    "Step",
    "calibrate",
    "calibrate_frames",
    "inspect",
    "inspect_frames",
    "judge",
    "patterns",
    "scan",
]
__version__ = _native.VERSION

_Path = str | os.PathLike[str]


class Step(NamedTuple):
    """One step of a test sequence."""

    pattern: str
    picture: NDArray[np.uint8] | None
    """What to show, as `[row, column, colour]` in RGB. For the side light, the panel is unlit instead."""
    exposure: float
    """A suitable one, as a multiple of white's."""
    hold_s: float
    """How long to show it before its frame is taken."""


class Reading(NamedTuple):
    """A spot meter's, in cd/m² and CIE 1931, at a place from the panel's top left."""

    pattern: str
    x_mm: float
    y_mm: float
    luminance: float
    x: float
    y: float


class Inspection:
    """A unit's judged record. It holds the unit's frames for as long as it is kept."""

    def __init__(self, inspected: _native.Inspected) -> None:
        self._inspected = inspected
        self.record: dict[str, Any] = json.loads(inspected.record())
        """A copy of what `save` writes."""
        self.verdict: Literal["pass", "fail", "review", "incomplete"] = self.record["verdict"]

    def __repr__(self) -> str:
        return f"<Inspection of {self.record['serial']}: {self.verdict}>"

    def maps(self) -> dict[str, NDArray[np.float32]]:
        """The light of each pixel as `[row, column]`, by pattern, as a share of white's median.

        With a calibration, "luminance" is white in cd/m². If the pixels were not found, there are none.
        """
        return self._inspected.maps()

    def report(self) -> str:
        """One HTML page, with its pictures in it."""
        return self._inspected.report()

    def save(self, path: _Path) -> None:
        """Writes the record, whole or not at all, and never over one that holds a person's entries."""
        self._inspected.save(path)


def inspect(folder: _Path, spec: Spec | None = None, calibration: Calibration | None = None) -> Inspection:
    """Inspects a capture set, by its model's built-in spec if given none. Uncalibrated, no unit passes."""
    return Inspection(_native.inspect_folder(folder, spec, calibration))


def inspect_frames(
    frames: Iterable[Frame],
    camera: Camera,
    spec: Spec,
    calibration: Calibration | None = None,
    *,
    serial: str,
    measurements: Mapping[str, float] | None = None,
) -> Inspection:
    """Inspects frames as they come. Each is copied before the next is asked for.

    `measurements` are other instruments' values, by their names in a record.
    """
    arrays = (exposed(frame, camera) for frame in frames)
    values = dict(measurements or {})
    return Inspection(_native.inspect_frames(arrays, spec, calibration, _checked(serial), values))


def calibrate(folder: _Path, spec: Spec | None = None) -> Calibration:
    """Calibrates from a good unit's capture set, with its dark and flat frames and readings.csv."""
    return _native.calibrate_folder(folder, spec)


def calibrate_frames(
    frames: Iterable[Frame], camera: Camera, spec: Spec, readings: Iterable[Reading], *, serial: str
) -> Calibration:
    """The same from arrays."""
    arrays = (exposed(frame, camera) for frame in frames)
    return _native.calibrate_frames(arrays, list(readings), spec, _checked(serial))


def judge(record: Mapping[str, Any] | _Path, spec: Spec | None = None) -> dict[str, Any]:
    """A record, or a record's file, judged again without its frames. Neither is changed."""
    if isinstance(record, Mapping):
        try:
            text = json.dumps(dict(record), allow_nan=False, default=float)
        except (TypeError, ValueError) as error:
            raise Error(f"it is not a record: {error}; give one as an inspection does") from None
    else:
        text = _native.read_record(record)
    judged: dict[str, Any] = json.loads(_native.judge(text, spec))
    return judged


def scan(
    photograph: Pixels | _Path,
    *,
    mm_per_px: float | None = None,
    unlit: bool = False,
    transfer: Transfer | None = None,
) -> dict[str, Any]:
    """Finds spots, scratches, lines and mura in a gray or RGB photograph of a screen of one plain colour."""
    source = (
        photograph if isinstance(photograph, str | os.PathLike) else exposed_photograph(photograph, transfer)
    )
    found: dict[str, Any] = json.loads(_native.scan(source, transfer, mm_per_px, unlit))
    return found


def patterns(spec: Spec) -> list[Step]:
    """The spec's test sequence, in order."""
    return [Step(*step) for step in _native.steps(spec)]


def _checked(serial: str) -> str:
    if not serial.strip():
        raise Error("`serial` is empty; give the unit's serial number")
    return serial.strip()
