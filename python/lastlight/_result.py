"""Results, in memory or on disk."""

import math
import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._native import File, Run

# Numbers that are read at a time, unless one row has more.
_BATCH = 1 << 21


class Result(Mapping[str, NDArray[Any]]):
    """The arrays of a result by their names, such as "horizon/area". Each is read when it is asked for."""

    def __init__(self, source: File | Run) -> None:
        self._source = source
        self._entries = {name.lstrip("/"): (tuple(shape), is_integer) for name, shape, is_integer in source.entries()}

    def __iter__(self) -> Iterator[str]:
        return iter(sorted(self._entries))

    def __len__(self) -> int:
        return len(self._entries)

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and name.lstrip("/") in self._entries

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.read(name, slice(None))

    def __repr__(self) -> str:
        first, last = self["times"][[0, -1]]
        return f"<lastlight.Result from t = {first:g} to {last:g}, merger_time={self.merger_time}>"

    def shape(self, name: str) -> tuple[int, ...]:
        """That of an array, without reading it."""
        if name not in self:
            raise KeyError(f"there is no dataset {name!r}; there are {', '.join(self)}")
        return self._entries[name.lstrip("/")][0]

    def read(self, name: str, rows: int | slice) -> NDArray[Any]:
        """As `result[name][rows]`, but the other rows are not read."""
        count, *rest = self.shape(name)
        chosen = range(count)[rows]
        if isinstance(chosen, int):
            return self.read(name, slice(chosen, chosen + 1))[0, ...]
        values = np.empty((len(chosen), *rest), np.int32 if self._entries[name.lstrip("/")][1] else np.float64)
        batch = max(1, _BATCH // max(1, math.prod(rest))) if chosen.step == 1 else 1
        for start in range(0, len(chosen) if values.size else 0, batch):
            part = values[start : start + batch]
            numbers = self._source.rows(name, chosen[start], chosen[start] + len(part))
            part[...] = np.frombuffer(numbers).reshape(part.shape)
        return values

    @property
    def merger_time(self) -> float | None:
        """When the pieces last became fewer; None if they never did."""
        counts = np.concatenate([self["horizon/components"][:1], self["horizon/events/components"]])
        mergers = self["horizon/events/time"][np.diff(counts) < 0]
        return float(mergers[-1]) if mergers.size else None

    @property
    def converged(self) -> bool:
        """Whether the span of time was reached, the topology is sure, and the errors are within the tolerance."""
        return self._source.converged()

    @property
    def valid_until(self) -> float | None:
        """Later figures depend on the start surface by more than the tolerance. NaN if all do; None if not stored."""
        return self._source.valid_until()

    @property
    def warnings(self) -> list[str]:
        """Reasons to doubt the result."""
        return self._source.text("warnings").splitlines()

    @property
    def run_file(self) -> str:
        """The options, with every default filled in."""
        return self._source.text("run_file")

    def save(self, path: str | os.PathLike[str], *, force: bool = False) -> None:
        """Writes the result file, in place of an empty file or an earlier result at most.

        With `force` it replaces any file but an input of the run.
        """
        self._source.save(path, force)


def open(path: str | os.PathLike[str]) -> Result:
    """Opens a result file, and checks its checksum."""
    return Result(File(path))
