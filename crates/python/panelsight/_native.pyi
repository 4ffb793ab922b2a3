from collections.abc import Iterable, Sequence
from os import PathLike
from typing import TypeAlias, final

import numpy as np
from numpy.typing import NDArray

__all__ = [
    "VERSION",
    "Calibration",
    "Error",
    "Inspected",
    "Spec",
    "calibrate_folder",
    "calibrate_frames",
    "inspect_folder",
    "inspect_frames",
    "judge",
    "read_record",
    "scan",
    "steps",
]

_Path: TypeAlias = str | PathLike[str]
_Exposed: TypeAlias = tuple[str, float, str, int, str, NDArray[np.uint16]]

VERSION: str

class Error(Exception): ...

@final
class Spec:
    @staticmethod
    def load(model_or_file: _Path) -> Spec: ...
    @property
    def model(self) -> str: ...

@final
class Calibration:
    @staticmethod
    def load(path: _Path) -> Calibration: ...
    def save(self, path: _Path) -> None: ...
    @property
    def model(self) -> str: ...
    @property
    def lessons(self) -> list[str]: ...

@final
class Inspected:
    def record(self) -> str: ...
    def save(self, path: _Path) -> None: ...
    def report(self) -> str: ...
    def maps(self) -> dict[str, NDArray[np.float32]]: ...

def calibrate_folder(folder: _Path, spec: Spec | None) -> Calibration: ...
def calibrate_frames(
    frames: Iterable[_Exposed],
    readings: Sequence[tuple[str, float, float, float, float, float]],
    spec: Spec,
    serial: str,
) -> Calibration: ...
def inspect_folder(folder: _Path, spec: Spec | None, calibration: Calibration | None) -> Inspected: ...
def inspect_frames(
    frames: Iterable[_Exposed],
    spec: Spec,
    calibration: Calibration | None,
    serial: str,
    measurements: dict[str, float],
) -> Inspected: ...
def judge(record: str, spec: Spec | None) -> str: ...
def read_record(path: _Path) -> str: ...
def scan(photograph: _Exposed | _Path, transfer: str | None, mm_per_px: float | None, unlit: bool) -> str: ...
def steps(spec: Spec) -> list[tuple[str, NDArray[np.uint8] | None, float, float]]: ...
