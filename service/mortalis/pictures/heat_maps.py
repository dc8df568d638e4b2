"""Heat maps by age and year."""

import numpy as np
from numpy.typing import ArrayLike

from mortalis.core.grids import AgeGrid, Grid, YearGrid
from mortalis.pictures.canvas import GREY, INK, NO_CAPTION, Caption, Picture, name_axes, new_picture, plain, whole_ticks


def heat_map(
    values: ArrayLike,
    ages: AgeGrid,
    years: YearGrid,
    caption: Caption = NO_CAPTION,
    *,
    unit: str = "",
    limit: float | None = None,
    high_is_blue: bool = True,
    last_observed: int | None = None,
) -> Picture:
    """`values` [age, year] on a scale that is white at 0 and ends at `limit` either way; NaN is grey.

    By default the scale holds 98% of the cells, so that a few outliers do not wash out the rest.
    """
    import matplotlib

    cells = np.ma.masked_invalid(np.asarray(values, dtype=float))
    if limit is None:
        limit = (float(np.quantile(np.abs(cells.compressed()), 0.98)) if cells.count() else 0) or 1
    picture, (axes,) = new_picture(caption, height=4.5)
    colours = matplotlib.colormaps["RdBu" if high_is_blue else "RdBu_r"].with_extremes(bad="#b8bfc7")
    axes.grid(False)
    mesh = axes.pcolormesh(_edges(years), _edges(ages), cells, cmap=colours, vmin=-limit, vmax=limit, rasterized=True)
    if last_observed is not None and years.first <= last_observed < years.last:
        axes.axvline(last_observed + years.step, color=INK, linewidth=0.9, linestyle=(0, (3, 3)))
    bar = picture.figure.colorbar(mesh, ax=axes, extend="both", pad=0.02, aspect=28)
    bar.set_label(plain(unit, 60), size=9, color=GREY)
    bar.ax.tick_params(colors=GREY, labelsize=8.5)
    bar.ax.spines[:].set_visible(False)
    whole_ticks(axes.xaxis)
    whole_ticks(axes.yaxis)
    axes.tick_params(left=True)
    name_axes(axes, "Year", "Age")
    return picture


def _edges(grid: Grid) -> list[int]:
    """An open group is drawn as wide as the one before it."""
    before = grid.last - grid.starts[-2] if len(grid) > 1 else 1
    return [*grid.starts, grid.last + before if grid.end is None else grid.end]
