"""The frame that every picture shares, and its way to PNG and SVG.

Nothing here uses pyplot, so no figure outlives its caller, and matplotlib is imported only when something is drawn.
"""

import io
import math
import re
import textwrap
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from mortalis.core.errors import InvalidInput

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

ImageFormat: TypeAlias = Literal["png", "svg"]
MEDIA_TYPES: dict[str, str] = {"png": "image/png", "svg": "image/svg+xml"}

INK, GREY, FAINT = "#1f2933", "#616e7c", "#e4e7eb"
BLUE, RED = "#0072b2", "#d55e00"
COLOURS = (BLUE, RED, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#5e3c99", "#616e7c")
"""After Okabe and Ito's palette, which the colour-blind can tell apart."""

_WIDTH = 8.0
_LINE = 0.17
"""Inches, as are all sizes here."""
_MOST_WARNINGS = 3
_WIDER_FONTS = ("Noto Sans CJK SC", "Noto Sans CJK JP", "PingFang SC", "Microsoft YaHei", "Arial Unicode MS")
_NOT_IN_XML = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_RENDERING = threading.Lock()
"""matplotlib reads how to write an SVG from settings that all threads share."""


@dataclass(frozen=True)
class Caption:
    """What is written on a picture. Warnings go beneath it, so that they travel with the file."""

    title: str = ""
    subtitle: str = ""
    warnings: Sequence[str] = ()


NO_CAPTION = Caption()


@dataclass(frozen=True, eq=False)
class Picture:
    figure: "Figure"
    caption: Caption

    def render(self, format: ImageFormat = "png", dpi: int = 130) -> bytes:
        """The same picture gives the same bytes. The text of an SVG is text, not outlines."""
        import matplotlib
        from matplotlib.text import Text

        file = io.BytesIO()
        metadata = {"Software": None} if format == "png" else dict.fromkeys(("Date", "Creator", "Format", "Type"))
        with _RENDERING, matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "mortalis"}):
            for text in self.figure.findobj(Text):
                text.set_fontfamily(_fonts())
            with _laid_out(self.figure):
                self.figure.savefig(file, format=format, dpi=dpi, metadata=metadata)
        return file.getvalue()

    def save(self, path: str | Path) -> None:
        Path(path).write_bytes(self.render(format_of(path)))

    def _repr_png_(self) -> bytes:
        return self.render(dpi=100)


def format_of(path: str | Path) -> ImageFormat:
    suffix = Path(path).suffix.lower()
    if suffix not in (".png", ".svg"):
        raise InvalidInput(f"A picture's file name ends in .png or .svg, and {Path(path).name!r} does not.")
    return "png" if suffix == ".png" else "svg"


def plain(text: object, most: int = 48) -> str:
    """Text that matplotlib shows as it is: cut to a length, on one line, and never read as a formula."""
    line = _NOT_IN_XML.sub(" ", str(text))
    return (line if len(line) <= most else line[: most - 1] + "…").replace("$", r"\$")


def new_picture(
    caption: Caption, panels: int = 1, columns: int = 2, height: float = 3.8, **sharing: Any
) -> tuple[Picture, list["Axes"]]:
    """Panels in rows of `columns`, each row `height` high, between the caption's titles and its warnings."""
    from matplotlib.figure import Figure
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    columns = min(columns, panels)
    rows = math.ceil(panels / columns)
    above: list[tuple[str, dict[str, Any]]] = [
        *((line, {"size": 12.5, "weight": "bold", "color": INK}) for line in _lines(caption.title, 72)),
        *((line, {"size": 9, "color": GREY}) for line in _lines(caption.subtitle, 118)),
    ]
    below = [line for warning in caption.warnings[:_MOST_WARNINGS] for line in _lines(f"Warning: {warning}", 130)]
    if (more := len(caption.warnings) - _MOST_WARNINGS) > 0:
        below.append(f"And {more} more.")
    top = 0.16 + sum(style["size"] / 50 for _, style in above)
    bottom = 0.04 + _LINE * len(below)
    whole = top + rows * height + bottom
    layout = ConstrainedLayoutEngine(w_pad=0.09, h_pad=0.06, rect=(0, bottom / whole, 1, rows * height / whole))
    figure = Figure((_WIDTH, whole), facecolor="white", layout=layout)
    level = whole - 0.05
    for line, style in above:
        level -= style["size"] / 50
        figure.text(0.012, level / whole, line, **style)
    for number, line in enumerate(below, 1):
        figure.text(0.012, (bottom - _LINE * number + 0.05) / whole, line, size=8, color="#9a3412")
    grid = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for spare in grid[panels:]:
        spare.remove()
    return Picture(figure, caption), [_styled(axes) for axes in grid[:panels]]


def name_axes(axes: "Axes", x: str = "", y: str = "", title: str = "") -> None:
    axes.set_xlabel(plain(x, 100), size=9, color=GREY)
    axes.set_ylabel(plain(y, 60), size=9, color=GREY)
    if title:
        axes.set_title(plain(title, 44), size=9.5, color=INK, loc="left")


def add_legend(picture: Picture, entries: Sequence[tuple[Any, str]]) -> None:
    """One legend for all panels, in a strip of its own beneath them, where it can hide nothing."""
    figure = picture.figure
    columns = min(len(entries), 3 if any(len(name) > 20 for _, name in entries) else 5)
    layout: Any = figure.get_layout_engine()
    left, bottom, width, height = layout.get()["rect"]
    strip = (0.08 + _LINE * math.ceil(len(entries) / columns)) / figure.get_figheight()
    layout.set(rect=(left, bottom + strip, width, height - strip))
    handles = [handle for handle, _ in entries]
    names = [plain(name, 36) for _, name in entries]
    place: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, bottom), "borderaxespad": 0}
    figure.legend(handles, names, ncols=columns, frameon=False, fontsize=8.5, labelcolor=INK, **place)


def whole_ticks(axis: "Axis", most: int = 8) -> None:
    """For years and ages."""
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator(most, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    axis.set_major_formatter("{x:.0f}")


def log_scale(axes: "Axes") -> None:
    """A logarithmic y axis with plain decimals. Call it once everything is drawn."""
    from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

    axes.set_yscale("log")
    low, high = axes.get_ylim()
    steps = (1.0,) if high > 300 * low else (1.0, 2.0, 5.0)
    axes.yaxis.set_major_locator(LogLocator(subs=steps) if high > 6 * low else MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.yaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter(lambda value, _: f"{value:.12f}".rstrip("0").rstrip(".") or f"{value:g}")


@contextmanager
def _laid_out(figure: "Figure") -> Iterator[None]:
    """A figure that has a layout engine is drawn twice when it is saved, so the engine is run here and set aside."""
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)
    try:
        yield
    finally:
        figure.set_layout_engine(engine)


def _lines(text: str, width: int) -> list[str]:
    return [plain(line, width) for line in textwrap.wrap(text, width, max_lines=3, placeholder=" …")]


def _styled(axes: "Axes") -> "Axes":
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.spines["bottom"].set_color(GREY)
    axes.tick_params(colors=GREY, labelsize=8.5, left=False)
    axes.grid(axis="y", color=FAINT, linewidth=0.8)
    axes.set_axisbelow(True)
    axes.ticklabel_format(useOffset=False)
    return axes


@cache
def _fonts() -> list[str]:
    """matplotlib's own font has no Chinese or Japanese, so it falls back on one that is installed."""
    from matplotlib.font_manager import fontManager

    installed = {font.name for font in fontManager.ttflist}
    return ["sans-serif", *(name for name in _WIDER_FONTS if name in installed)]
