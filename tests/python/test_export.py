"""What other tools see in lastlight's files: VTK's own reader, and h5py as the docs use it."""

import os
import subprocess
import sys
import tempfile
import unittest
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline
from vtkmodules.vtkIOHDF import vtkHDFReader

# Light that converges from an oblate ellipsoid in flat space. It is born at t = -1, with a crease on z = 0.
RUN_FILE = """
metric.source = "minkowski"
start = { time = 0, semi_axes = [1.2, 1.2, 1.0] }
trace.end_time = -1.1
record.dt_fine = 0.02
reslice = { amplitude = 0.05, time = -1, center = [0.02, 0, 0], sigma_across = 0.1 }
"""

FLAT_SLICES = """
import h5py, numpy
def my_slices():
    fields = numpy.multiply.outer([1.0, 0, 0, 0, 1, 0, 0, 1, 0, 1], numpy.ones((81, 81, 81)))
    return [(t, fields[0], fields[1:4], fields[4:]) for t in (0, 1)]
"""


def sample(page: str, number: int = 1) -> str:
    text = (Path(__file__).parents[2] / "docs" / page).read_text()
    return text.split("```python\n")[number].split("```")[0]


@dataclass
class Step:
    time: float
    points: NDArray[np.float64]
    triangles: NDArray[np.int64]
    fields: dict[str, NDArray[Any]]
    lines: list[int] = field(default_factory=list)

    def area(self) -> float:
        a, b, c = self.points[self.triangles.T]
        return float(np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2)

    def rim(self) -> set[int]:
        """The points on edges that only one triangle has."""
        edges = {(a, b) for corners in self.triangles.tolist() for a, b in zip(corners, corners[1:] + corners[:1])}
        return {point for a, b in edges if (b, a) not in edges for point in (a, b)}


def steps(path: Path) -> Iterator[Step]:
    reader = vtkHDFReader()
    reader.SetFileName(str(path))
    reader.UpdateInformation()
    for time in reader.GetOutputInformation(0).Get(vtkStreamingDemandDrivenPipeline.TIME_STEPS()):
        reader.UpdateTimeStep(time)
        surface = reader.GetOutputDataObject(0)
        if surface.GetNumberOfPoints() == 0:
            yield Step(time, np.empty((0, 3)), np.empty((0, 3), np.int64), {})
            continue
        data = surface.GetPointData()
        assert np.all(np.diff(vtk_to_numpy(surface.GetPolys().GetOffsetsArray())) == 3)
        yield Step(
            time,
            vtk_to_numpy(surface.GetPoints().GetData()).copy(),
            vtk_to_numpy(surface.GetPolys().GetConnectivityArray()).reshape(-1, 3).copy(),
            {data.GetArrayName(i): vtk_to_numpy(data.GetArray(i)).copy() for i in range(data.GetNumberOfArrays())},
            vtk_to_numpy(surface.GetLines().GetOffsetsArray()).tolist(),
        )


class Export(unittest.TestCase):
    folder: Path
    result: Any
    horizon: list[Step]
    future: list[Step]

    @classmethod
    def setUpClass(cls) -> None:
        cls.folder = Path(cls.enterClassContext(tempfile.TemporaryDirectory()))
        (cls.folder / "run.toml").write_text(RUN_FILE)
        for arguments in (["find", "run.toml", "-o", "result.h5"], ["export", "result.h5"]):
            subprocess.run([os.environ["LASTLIGHT"], *arguments], cwd=cls.folder, check=True)
        cls.result = cls.enterClassContext(h5py.File(cls.folder / "result.h5"))
        cls.horizon = list(steps(cls.folder / "result-horizon.vtkhdf"))
        cls.future = list(steps(cls.folder / "result-future.vtkhdf"))

    def test_each_generator_is_on_one_surface_with_its_own_fields(self) -> None:
        join_times = self.result["joins/time"][:]
        for surfaces, joined in ((self.horizon, True), (self.future, False)):
            self.assertEqual([step.time for step in surfaces], self.result["times"][:].tolist())
            for record, step in enumerate(surfaces):
                expected = np.flatnonzero((join_times >= step.time) != joined)
                if expected.size == 0:
                    self.assertEqual(step.points.size, 0)
                    continue
                own = step.fields["generator"] >= 0
                numbers = step.fields["generator"][own]
                np.testing.assert_array_equal(np.sort(numbers), expected)
                np.testing.assert_array_equal(step.points[own], self.result["generators/position"][record][numbers])
                np.testing.assert_array_equal(step.fields["join_time"][own], join_times[numbers])
                np.testing.assert_array_equal(step.fields["kind"][own], self.result["joins/kind"][:][numbers])
                expansions = self.result["generators/expansion"][record][numbers]
                np.testing.assert_allclose(step.fields["expansion"][own], expansions, rtol=1e-6)

    def test_the_horizon_is_open_only_on_its_crease(self) -> None:
        cut = [step for step in self.horizon if step.rim()]
        self.assertGreater(len(cut), 5)
        for step in cut:
            on_cut = step.fields["generator"] < 0
            self.assertEqual(step.rim(), set(np.flatnonzero(on_cut).tolist()))
            # The ray from the latitude u meets z = 0 at the radius (a^2 - c^2) cos(u) / a, when
            # t = -(c / a) sqrt(a^2 - (a^2 - c^2) cos(u)^2).
            radius = np.sqrt(0.44 * (1 - step.time**2))
            points = step.points[on_cut]
            self.assertLess(np.abs(points[:, 2]).max(), 1e-4)
            self.assertLess(np.abs(np.hypot(points[:, 0], points[:, 1]) - radius).max(), 2e-3)

    def test_triangles_face_outward_and_have_the_area_of_the_result(self) -> None:
        for step, area in zip(self.horizon, self.result["horizon/area"][:], strict=True):
            self.assertAlmostEqual(step.area(), area, delta=2e-3 * (1 + area))
        last = self.horizon[-1]
        a, b, c = last.points[last.triangles.T]
        self.assertTrue(np.all(np.sum(np.cross(b - a, c - a) * last.fields["Normals"][last.triangles[:, 0]], 1) > 0))

    def test_each_crease_is_a_closed_line_of_the_stored_length(self) -> None:
        lengths = self.result["horizon/crease_length"][:]
        self.assertGreater(np.count_nonzero(lengths), 5)
        for step, length in zip(steps(self.folder / "result-creases.vtkhdf"), lengths, strict=True):
            self.assertAlmostEqual(np.linalg.norm(np.diff(step.points, axis=0), axis=1).sum(), length, delta=0.01)
            if length > 0:
                self.assertEqual(step.lines, [0, len(step.points)])
                self.assertTrue(np.all((step.fields["hinge_angle"] > 0) & (step.fields["hinge_angle"] <= np.pi)))

    def test_the_resliced_horizon_has_a_hole_whose_rim_is_on_the_crease(self) -> None:
        *_, opens, closes = self.result["resliced/events/time"][:]
        tori = [step for step in steps(self.folder / "result-resliced.vtkhdf") if opens < step.time < closes]
        self.assertGreaterEqual(len(tori), 5)
        for step in tori:
            edges = {frozenset(pair) for corners in step.triangles.tolist() for pair in combinations(corners, 2)}
            # The upper and the lower face are each a ring.
            self.assertEqual(len(step.points) - len(edges) + len(step.triangles), 0)
            x, y, _ = step.points[step.fields["generator"] < 0].T
            time = -np.sqrt(1 - (x**2 + y**2) / 0.44)
            delay = 0.05 * np.exp(-((time + 1) ** 2) / 18 - ((x - 0.02) ** 2 + y**2) / 0.02)
            self.assertLess(np.abs(time + delay - step.time).max(), 1e-3)

    def test_the_sample_in_the_docs_runs(self) -> None:
        checks = "assert abs(events[0] + 1) < 1e-3 and 0 < len(points) < len(joined) and area[-1] > 16"
        code = sample("python.md", 2).replace("t = 4.0", "t = -0.9") + checks
        subprocess.run([sys.executable, "-c", code], cwd=self.folder, check=True)

    def test_the_archive_that_the_docs_write_is_read(self) -> None:
        subprocess.run([sys.executable, "-c", FLAT_SLICES + sample("metric-archive.md")], cwd=self.folder, check=True)
        run_file = "metric = { source = 'file', path = 'metric.h5' }\nstart.radius = 3\nrecord.dt_fine = 0.25"
        (self.folder / "flat.toml").write_text(run_file)
        subprocess.run([os.environ["LASTLIGHT"], "find", "flat.toml", "-o", "flat.h5"], cwd=self.folder, check=True)
        with h5py.File(self.folder / "flat.h5") as result:
            self.assertAlmostEqual(result["horizon/area"][0], 16 * np.pi, delta=1e-5)
