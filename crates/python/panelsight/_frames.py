"""A camera's arrays, checked and put in the one form that the native part takes."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._native import Error

Layout: TypeAlias = Literal["mono", "rgb", "bgr", "rggb", "bggr", "grbg", "gbrg"]
Transfer: TypeAlias = Literal["linear", "srgb"]
Pixels: TypeAlias = NDArray[np.integer[Any]]
Exposed: TypeAlias = tuple[str, float, str, int, str, NDArray[np.uint16]]


@dataclass(frozen=True)
class Camera:
    """What a camera's numbers mean. A Bayer layout reads the top-left 2 × 2 sites row by row."""

    layout: Layout
    bits: int
    transfer: Transfer = "linear"

    def __post_init__(self) -> None:
        if self.bits not in range(8, 17):
            raise Error(f"{self.bits!r} bits a sample is not supported; use 8 to 16")


class Frame(NamedTuple):
    """One picture of one pattern, as `[y, x]`, or `[y, x, colour]` from a colour camera."""

    pattern: str
    pixels: Pixels
    exposure_us: float


def exposed(frame: Frame, camera: Camera) -> Exposed:
    pattern, pixels, exposure_us = frame
    samples = _samples(f"the {pattern} frame", pixels, camera)
    layout = "rgb" if camera.layout == "bgr" else camera.layout
    return pattern, exposure_us, layout, int(camera.bits), camera.transfer, samples


def exposed_photograph(pixels: Pixels, transfer: Transfer | None) -> Exposed:
    """With the guesses that are made of a file: sRGB for bytes, else linear in as few bits as will do."""
    name = "the photograph"
    _check_integers(name, pixels)
    is_bytes, largest = pixels.itemsize == 1, int(pixels.max())
    if transfer is None and pixels.itemsize > 2:
        raise Error(f"{name} is of {pixels.dtype}, which says nothing of its range; give uint8 or uint16")
    transfer = transfer or ("srgb" if is_bytes else "linear")
    bits = (largest.bit_length() + 1) // 2 * 2 if transfer == "linear" else 8 * pixels.itemsize
    layout: Layout = "rgb" if pixels.ndim == 3 and pixels.shape[2] > 1 else "mono"
    camera = Camera(layout, min(max(bits, 8), 16), transfer)
    return "white", 1.0, layout, camera.bits, transfer, _samples(name, pixels, camera)


def _check_integers(name: str, pixels: object) -> None:
    if not isinstance(pixels, np.ndarray):
        raise Error(f"{name} is a {type(pixels).__name__}; give a NumPy array")
    if pixels.dtype.kind not in "iu":
        raise Error(f"{name} is of {pixels.dtype}; give the camera's own counts, as uint8 or uint16")
    if pixels.size == 0:
        raise Error(f"{name} has the shape {pixels.shape}, and so no pixels; take it again")


def _samples(name: str, pixels: Pixels, camera: Camera) -> NDArray[np.uint16]:
    _check_integers(name, pixels)
    channels = 3 if camera.layout in ("rgb", "bgr") else 1
    samples = np.asarray(pixels)
    samples = samples[..., np.newaxis] if samples.ndim == 2 else samples
    if samples.shape[2:] != (channels,):
        wanted = "(height, width, 3)" if channels == 3 else "(height, width)"
        raise Error(f"{name} has the shape {pixels.shape}; the layout {camera.layout} takes {wanted}")
    if 8 * samples.itemsize < camera.bits:
        raise Error(f"{name} is of {pixels.dtype}, too narrow for {camera.bits} bits; correct `bits`")
    least, largest = int(samples.min()) if samples.dtype.kind == "i" else 0, int(samples.max())
    if least < 0:
        raise Error(f"{name} goes down to {least}; give the camera's own counts, with nothing taken off")
    if largest.bit_length() > camera.bits:
        remedy = "correct `bits`, or shift the counts down to the low end"
        raise Error(f"{name} goes up to {largest}, beyond the camera's {camera.bits} bits; {remedy}")
    return np.require(samples[..., ::-1] if camera.layout == "bgr" else samples, np.uint16, ["C", "A"])
