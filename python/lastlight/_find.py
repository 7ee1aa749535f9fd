"""Finding a horizon."""

import json
import os
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ._native import Error, Run
from ._result import Result
from ._slices import Slice, replay


def _toml(value: object) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return repr(value)
    if isinstance(value, str | os.PathLike):
        return json.dumps(os.fspath(value), ensure_ascii=False)
    if isinstance(value, Mapping):
        pairs = (f"{_toml(key)} = {_toml(inner)}" for key, inner in value.items() if inner is not None)
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, Sequence):
        return "[" + ", ".join(map(_toml, value)) + "]"
    raise TypeError(f"{value!r} cannot be the value of an option")


def find(
    path: str | os.PathLike[str] | None = None,
    *,
    tolerance: float | None = None,
    threads: int | None = None,
    slices: Sequence[Slice] | None = None,
    **tables: Mapping[str, Any],
) -> Result:
    """Finds the event horizon. Each reason to doubt the result is raised as a warning.

    `path` is a simulation's folder, an HDF5 file, a glob or a run file. `slices` is metric data in its place, in
    ascending time. Every other keyword is a table of the run file, such as `reslice={"find": "torus"}`, and overrides
    what `path` says. `tolerance` is `accuracy.tolerance`, and `threads` is by default one for each core.
    """
    for name, table in tables.items():
        if not isinstance(table, Mapping):
            raise TypeError(f"{name} must be a table of the run file, as a dict")
    for name, key, value in (("accuracy", "tolerance", tolerance), ("resources", "threads", threads)):
        if value is not None:
            tables[name] = {**tables.get(name, {}), key: value}
    if slices is not None:
        if len(slices) == 0:
            raise Error("there are no slices")
        tables["metric"] = {"source": "replay", **tables.get("metric", {})}
        if tables["metric"]["source"] != "replay":
            raise Error("give slices or metric.source, not both")
        if path is None:
            tables["trace"] = {"end_time": slices[0].time, **tables.get("trace", {})}
    elif path is None and "metric" not in tables:
        raise Error("there is no metric: give a path, slices or metric")
    run = Run(path, "\n".join(f"{name} = {_toml(table)}" for name, table in tables.items()))
    if slices is not None:
        replay(run, slices)
    elif run.advance() is not None:
        raise Error('[metric] needs a source that can be read, such as "file", or else slices')
    result = Result(run)
    for warning in result.warnings:
        warnings.warn(warning, stacklevel=2)
    return result
