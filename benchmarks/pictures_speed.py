"""The CPU time of a picture, beside the least that matplotlib takes: one line on plain axes of the same size."""

import io
import time

import numpy as np
from matplotlib.figure import Figure

from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.pictures.canvas import Caption
from mortalis.pictures.fans import LEVELS, Fan, fan_chart
from mortalis.pictures.heat_maps import heat_map
from mortalis.pictures.intervals import ranked_intervals

YEARS, CAPTION = YearGrid.regular(1960, 2049), Caption("A title", "A subtitle")
RANDOM = np.random.default_rng(0)
DRAWS = 80 + RANDOM.normal(0.1, 0.2, (1000, len(YEARS))).cumsum(axis=1)
PICTURES = {
    "Two fans of 1,000 draws": lambda: fan_chart([Fan(YEARS.values, DRAWS + gap) for gap in (0, 4)], CAPTION),
    "A heat map of 101 x 90": lambda: heat_map(DRAWS[:101] - DRAWS.mean(0), AgeGrid.regular(0, 100), YEARS, CAPTION),
    "96 areas in order": lambda: ranked_intervals(
        [f"Area {number}" for number in range(96)], np.sort(RANDOM.normal(size=(96, len(LEVELS)))), CAPTION
    ),
}


def least_seconds(work):
    times = []
    for _ in range(4):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def report(name, draw):
    def plain():
        figure = Figure(size)
        figure.subplots().plot(DRAWS[0])
        figure.savefig(io.BytesIO(), format="png", dpi=130)

    size = draw().figure.get_size_inches()
    png, svg = (least_seconds(lambda format=format: draw().render(format)) for format in ("png", "svg"))
    floor, built = least_seconds(plain), least_seconds(draw)
    print(f"{name:26}PNG {png:.2f} s, SVG {svg:.2f} s; a plain PNG {floor:.2f} s. ", end="")
    print(f"{1 - built / png:.0%} of the PNG is matplotlib's layout, text and compression.")


if __name__ == "__main__":
    for name, draw in PICTURES.items():
        report(name, draw)
