"""Metric data in NumPy arrays."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._native import Error, Run


@dataclass(frozen=True, eq=False)
class Box:
    """A uniform grid. Each field is indexed [x, y, z]; one of float32 or float64 is not copied, whatever its strides."""

    origin: Sequence[float]
    spacing: Sequence[float]
    lapse: NDArray[Any]
    shift: Sequence[NDArray[Any]] | NDArray[Any]
    """Its three components, with the index up."""
    metric: Sequence[NDArray[Any]] | NDArray[Any]
    """The spatial metric as xx, xy, xz, yy, yz, zz."""
    level: int = 0
    """Where boxes overlap, the highest level is used."""


@dataclass(frozen=True, eq=False)
class Slice:
    """The metric at one time."""

    time: float
    boxes: Sequence[Box]


def _fields(box: Box) -> list[NDArray[Any]]:
    if [len(box.origin), len(box.spacing), len(box.shift), len(box.metric)] != [3, 3, 3, 6]:
        raise Error("a box needs 3 components of origin, of spacing and of shift, and 6 of metric")
    arrays = [np.asarray(field) for field in (box.lapse, *box.shift, *box.metric)]
    readable = (np.dtype(np.float32), np.dtype(np.float64))
    return [array if array.dtype in readable and array.flags.aligned else array.astype(np.float64) for array in arrays]


def replay(run: Run, slices: Sequence[Slice]) -> None:
    """Takes a run to its end. It reads the slices from the last to the first, and again only if it cannot keep them."""
    left = len(slices)
    while (before := run.advance()) is not None:
        if math.isinf(before):
            left = len(slices)
        if left == 0:
            run.finish_feed()
            continue
        left -= 1
        own = slices[left]
        if not own.time < before:
            raise Error(f"the slices must ascend in time, but t = {own.time} comes before t = {before}")
        run.feed(own.time, [(list(box.origin), list(box.spacing), box.level, _fields(box)) for box in own.boxes])
