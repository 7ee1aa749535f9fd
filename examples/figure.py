"""From a simulation's folder to a figure of each piece's area: python examples/figure.py FOLDER FIGURE.png"""

import argparse

import lastlight
from matplotlib.figure import Figure

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder")
parser.add_argument("figure")
parser.add_argument("--tolerance", type=float, default=1e-4)
arguments = parser.parse_args()

result = lastlight.find(arguments.folder, tolerance=arguments.tolerance)
times = result["times"]

figure = Figure(figsize=(6, 4), layout="constrained")
axes = figure.subplots()
axes.plot(times, result["horizon/area"], color="black", label="event horizon")
for piece, area in enumerate(result["horizon/pieces/area"].T, 1):
    axes.plot(times, area, linestyle=(0, (3, 2 * piece)), label=f"piece {piece}")
if result.merger_time is not None:
    axes.axvline(result.merger_time, color="grey", label=f"merger at t = {result.merger_time:.3f}")
axes.set(xlabel="t", ylabel="area")
axes.legend()
figure.savefig(arguments.figure, dpi=150)
