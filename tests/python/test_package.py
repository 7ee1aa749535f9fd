"""The Python package, in one process with h5py's own HDF5."""

import os
import signal
import subprocess
import sys
import tempfile
import threading
import tracemalloc
import unittest
import warnings
from pathlib import Path
from typing import Any

import h5py
import lastlight
import numpy as np

ROOT = Path(__file__).parents[2]
PAIR: dict[str, Any] = {
    "metric": {
        "source": "kastor-traschen",
        "holes": [{"mass": 0.5, "position": np.array([0.3, 0.0, 0.4]) * side} for side in (1, -1)],
    },
    "start": {"time": 20, "radius": 0.381966},
    "trace": {"end_time": -3},
    "mesh": {"level": 3},
    "output": {"times": 6},
}


def flat_slices(dtype: type[np.floating[Any]], points: int) -> list[lastlight.Slice]:
    """Flat space in which light moves at the speed 1/2 along x, from arrays whose x is their last axis."""
    fields = np.zeros((points, points, points, 10), dtype)
    fields[..., [0, 4, 7, 9]] = 1, 4, 1, 1
    lapse, *rest = fields.T
    box = lastlight.Box([-4] * 3, [8 / (points - 1)] * 3, lapse, rest[:3], rest[3:])
    return [lastlight.Slice(time, [box]) for time in (0, 1)]


class Package(unittest.TestCase):
    folder: Path
    found: lastlight.Result

    @classmethod
    def setUpClass(cls) -> None:
        cls.folder = Path(cls.enterClassContext(tempfile.TemporaryDirectory()))
        with warnings.catch_warnings(action="ignore"):
            cls.found = lastlight.find(**PAIR)
        (cls.folder / "run.toml").write_text(cls.found.run_file)

    def setUp(self) -> None:
        self.enterContext(warnings.catch_warnings(action="ignore"))

    def test_the_command_line_gives_the_same_bits(self) -> None:
        command = [os.environ["LASTLIGHT"], "find", "run.toml", "-o", "command.h5"]
        status = subprocess.run(command, cwd=self.folder, check=False).returncode
        self.assertEqual(status, 0 if self.found.converged else 3)
        self.found.save(self.folder / "python.h5")
        self.assertAlmostEqual(self.found.merger_time or 0, -1.5047, delta=0.01)
        with h5py.File(self.folder / "command.h5") as file:
            names: list[str] = []
            file.visititems(lambda name, item: names.append(name) if isinstance(item, h5py.Dataset) else None)
            opened = [lastlight.open(self.folder / name) for name in ("command.h5", "python.h5")]
            for result in (self.found, lastlight.find(self.folder / "run.toml", threads=1), *opened):
                self.assertEqual(list(result), sorted(names))
                self.assertEqual((result.merger_time, result.converged), (self.found.merger_time, self.found.converged))
                self.assertEqual(result.warnings, self.found.warnings)
                for name in names:
                    np.testing.assert_array_equal(result[name], file[name][...], name, strict=True)
                for rows in (-1, slice(None, None, -2)):
                    expected = file["generators/position"][...][rows]
                    np.testing.assert_array_equal(result.read("/generators/position", rows), expected, strict=True)

    def test_keywords_override_a_run_file_and_doubts_are_warnings(self) -> None:
        with self.assertWarnsRegex(UserWarning, "no torus"):
            result = lastlight.find(
                self.folder / "run.toml", mesh={"level": 2}, trace={"end_time": 15}, reslice={"find": "torus"}
            )
        self.assertEqual((result.shape("joins/time"), result["times"][0], result.merger_time), ((92,), 15, None))

    def test_errors_carry_the_message_of_the_library(self) -> None:
        with self.assertRaisesRegex(lastlight.Error, 'the nearest is "level"'):
            lastlight.find(self.folder / "run.toml", mesh={"levl": 2})
        with self.assertRaisesRegex(lastlight.Error, "absent"):
            lastlight.find(self.folder / "absent")
        with self.assertRaisesRegex(lastlight.Error, "HDF5"):
            lastlight.open(self.folder / "run.toml")
        with self.assertRaisesRegex(KeyError, "horizon/area"):
            self.found["area"]
        with self.assertRaisesRegex(lastlight.Error, "ascend"):
            lastlight.find(slices=flat_slices(np.float32, 9)[::-1], trace={"end_time": -1}, start={"radius": 1})

    def test_a_file_that_is_replaced_is_not_read_as_the_old_one(self) -> None:
        self.found.save(self.folder / "replaced.h5")
        opened = lastlight.open(self.folder / "replaced.h5")
        (self.folder / "replaced.h5").write_bytes(b"")
        with self.assertRaisesRegex(lastlight.Error, "has changed"):
            opened["times"]

    def test_saving_replaces_only_a_result_unless_it_is_forced(self) -> None:
        self.found.save(self.folder / "saved.h5")
        notes = self.folder / "notes.h5"
        for result in (self.found, lastlight.open(self.folder / "saved.h5")):
            notes.write_text("a thesis")
            with self.assertRaisesRegex(lastlight.Error, "force=True"):
                result.save(notes)
            self.assertEqual(notes.read_text(), "a thesis")
            result.save(notes, force=True)
            result.save(notes)
            self.assertEqual(lastlight.open(notes).merger_time, self.found.merger_time)
        with self.assertRaisesRegex(lastlight.Error, "is an input"):
            lastlight.find(self.folder / "run.toml", mesh={"level": 2}).save(self.folder / "run.toml", force=True)

    def test_slices_are_read_where_they_lie(self) -> None:
        for dtype in (np.float32, np.float64):
            slices = flat_slices(dtype, 33)
            tracemalloc.start()
            result = lastlight.find(
                slices=slices, start={"semi_axes": [1.5, 3, 3]}, mesh={"level": 3}, record={"dt_fine": 0.25}
            )
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            self.assertLess(peak, slices[0].boxes[0].lapse.nbytes)
            np.testing.assert_allclose(result["horizon/pieces/circumferences"][0, 0], 4 * np.pi, rtol=1e-5)

    def test_another_thread_runs_meanwhile_and_ctrl_c_stops_a_run(self) -> None:
        endless = {**PAIR, "start": {"time": 1e6, "radius": 0.381966}}
        self.addCleanup(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, signal.default_int_handler))
        threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
        with self.assertRaises(KeyboardInterrupt):
            lastlight.find(**endless)

    def test_the_example_goes_from_a_folder_to_a_figure(self) -> None:
        (self.folder / "simulation").mkdir()
        (self.folder / "simulation" / "metric.h5").symlink_to(ROOT / "data" / "headon_q1_small.h5")
        arguments = ["simulation", "figure.png", "--tolerance", "0.05"]
        subprocess.run([sys.executable, ROOT / "examples" / "figure.py", *arguments], cwd=self.folder, check=True)
        self.assertGreater((self.folder / "figure.png").stat().st_size, 20_000)

    def test_the_sample_in_the_manual_runs(self) -> None:
        (self.folder / "my-simulation").symlink_to(ROOT / "data")
        code = (ROOT / "docs" / "python.md").read_text().split("```python\n")[1].split("```")[0]
        check = "assert abs(result.merger_time - 4.4752) < 1e-2 and last_points.shape[1] == 3"
        subprocess.run([sys.executable, "-c", code + check], cwd=self.folder, check=True)
