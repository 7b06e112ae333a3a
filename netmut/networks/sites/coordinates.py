"""Latitudes and longitudes as people write them, and the distances between them."""

import gzip
import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Literal

import numpy as np

from netmut.errors import NetmutError, caution, clipped, some

Axis = Literal["latitude", "longitude"]
EARTH_RADIUS = 6371.0088  # km
_HEMISPHERES = {"latitude": "NS", "longitude": "EW"}
_NUMBER = r"\d{1,12}(?:[.,]\d{1,20})?"
_DEGREES, _MINUTES, _SECONDS = r"(?:[°º˚*:d]|deg)", r"['′’´`:m]", r"(?:[\"″”]|['′’´]{2})"
_ANGLE = re.compile(
    rf"(?P<before>[NSEW])? ?(?P<sign>[-+−–])? ?(?P<degrees>{_NUMBER}) ?{_DEGREES}?"
    rf"(?: ?(?<![\d.,])(?P<minutes>{_NUMBER}) ?{_MINUTES}?"
    rf"(?: ?(?<![\d.,])(?P<seconds>{_NUMBER}) ?{_SECONDS}?)?)?"
    r" ?(?P<after>[NSEW])?",
    re.IGNORECASE,
)
_SWAP_HINT = "Swap them: latitude runs north and south, and longitude east and west."
_PROJECTED_HINT = (
    "Convert the coordinates to degrees, or divide metres by 1,000 and call the columns x and y."
)
_MAX_STRAY, _NEARBY = 1000.0, 300.0  # km


def parse_angle(text: str, axis: Axis) -> float:
    """Decimal degrees, from 47.5, 47,5, 47°30'N, N 47 30.0 or 47:30:00."""
    shown = repr(clipped(text))
    if re.fullmatch(r"[-+]?\d([.,]\d{1,20})?[eE][-+]0?[01]", text):  # a spreadsheet's 4.75E+01
        return float(text.replace(",", "."))
    if not (match := _ANGLE.fullmatch(" ".join(text.split()))):
        side = _HEMISPHERES[axis][1]
        hint = f"""Write it as -19.23, 19°14'{side} or 19°13'55"{side}."""
        raise NetmutError(f"{shown} is not a {axis}", hint)
    # The s in 19d13m55s stands for seconds.
    after = "" if match["after"] == "s" and "m" in text else match["after"] or ""
    letters = ((match["before"] or "") + after).upper()
    if letters[1:] or (letters in ("N", "E") and match["sign"] not in (None, "+")):
        raise NetmutError(f"{shown} names two hemispheres", "Keep the sign or one letter.")
    if letters not in _HEMISPHERES[axis]:
        raise NetmutError(f"{shown} is not a {axis}, so the two look swapped", _SWAP_HINT)
    parts = [match[name] for name in ("degrees", "minutes", "seconds") if match[name]]
    numbers = [float(part.replace(",", ".")) for part in parts]
    if numbers[0] > 360:
        cause = f"{shown} is too large for degrees, and looks like a projection such as UTM"
        raise NetmutError(cause, _PROJECTED_HINT)
    if any(number > 60 for number in numbers[1:]) or any(number % 1 for number in numbers[:-1]):
        raise NetmutError(f"{shown} is not in degrees, minutes and seconds", "Correct it.")
    size = sum(number / 60**place for place, number in enumerate(numbers))
    return -size if letters in ("S", "W") or match["sign"] not in (None, "+") else size


def check_positions(names: Sequence[str], positions: np.ndarray) -> None:
    """Refuse (site, 2) latitudes and longitudes that are out of range, or look swapped."""
    sites, (latitudes, longitudes) = np.array(names), np.abs(positions.T)
    if (beyond := (latitudes > 90) | (longitudes > 360)).any():
        if np.all((longitudes[beyond] <= 90) & (latitudes[beyond] <= 180)):
            cause = f"the latitude of {some(sites[beyond], 3)} is beyond 90°"
            raise NetmutError(f"{cause}, so latitude and longitude look swapped", _SWAP_HINT)
        cause = f"the coordinates of {some(sites[beyond], 3)} are not degrees, and look projected"
        raise NetmutError(cause, _PROJECTED_HINT)
    swapped, can_swap = positions[:, ::-1], longitudes <= 90
    if can_swap.all() and not _is_near_land(positions).any() and _is_near_land(swapped).all():
        raise NetmutError(
            "these places lie in the open sea, and would be on land with latitude and longitude"
            " swapped",
            _SWAP_HINT,
        )
    centre = np.median(positions, axis=0, keepdims=True)
    distances = great_circle_distances(positions, centre)[:, 0]
    is_far = distances > _MAX_STRAY
    is_stray = is_far & can_swap & (great_circle_distances(swapped, centre)[:, 0] < _NEARBY)
    if is_stray.any():
        raise NetmutError(
            f"latitude and longitude look swapped for {some(sites[is_stray], 3)}, which would"
            f" otherwise be over {_MAX_STRAY:,.0f} km from the other places",
            _SWAP_HINT,
        )
    if is_far.any() and np.median(distances) < _NEARBY:
        caution(
            f"Check the coordinates of {some(dict.fromkeys(sites[is_far]), 3)}: they are over"
            f" {_MAX_STRAY:,.0f} km from most other places."
        )


def great_circle_distances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """In km, from each of the first latitudes and longitudes to each of the second."""
    a, b = np.radians(first)[:, None], np.radians(second)[None]
    north, east = np.moveaxis(np.sin((b - a) / 2) ** 2, -1, 0)
    haversine = north + np.cos(a[..., 0]) * np.cos(b[..., 0]) * east
    return 2 * EARTH_RADIUS * np.arcsin(np.sqrt(np.clip(haversine, 0, 1)))


def _is_near_land(positions: np.ndarray) -> np.ndarray:
    """Whether there is land in a place's cell of half a degree, or in one beside it."""
    land = _land()
    rows, columns = ((90 - positions[:, 0]) * 2).astype(int), (positions[:, 1] + 180) * 2 // 1
    steps = np.array([-1, 0, 1])
    rows = np.clip(rows[:, None, None] + steps[:, None], 0, len(land) - 1)
    columns = (columns.astype(int)[:, None, None] + steps) % land.shape[1]
    return land[rows, columns].any(axis=(1, 2))


@cache
def _land() -> np.ndarray:
    """From NOAA's GLOBE elevation model; see scripts/land_mask.py."""
    packed = gzip.decompress(Path(__file__).with_name("land.bin.gz").read_bytes())
    return np.unpackbits(np.frombuffer(packed, np.uint8)).reshape(360, 720).astype(bool)
