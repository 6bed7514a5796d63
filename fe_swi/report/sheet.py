"""A figure laid out in inches. Automatic layout and pyplot would cost more than a short simulation."""

import struct
import warnings
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator, StrMethodFormatter
from PIL import Image

from fe_swi.fem.operators import Array
from fe_swi.report.quantities import Quantity
from fe_swi.results.display import figures
from fe_swi.results.plan import round_levels

INK = "#22303c"
FAINT = "#8794a1"
BLUE = "#1f6aa8"
RED = "#d1352b"
HELD_OUT = "#8a3fa8"
#: The steps between ticks.
ROUND = [1, 2, 5, 10]

_LEFT, _RIGHT, _TOP, _BOTTOM, _LEGEND = 0.95, 1.25, 0.85, 0.55, 0.5
_PNG = b"\x89PNG\r\n\x1a\n"
_STYLE = {
    "text.parse_math": False,  # a user's dollar sign stays one
    "text.hinting": "no_hinting",  # hinting is most of the cost of a glyph
    "font.size": 9,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": FAINT,
    "axes.linewidth": 0.6,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 9),
    "xtick.color": FAINT,
    "ytick.color": FAINT,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "legend.frameon": False,
}


@contextmanager
def house_style() -> Iterator[None]:
    """The settings under which sheets are made and saved, whatever the user's own are."""
    defaults: Any = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
    with matplotlib.rc_context(defaults | _STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|AutoDateLocator was unable")
        yield


class Sheet:
    """Rows of panels of equal width under a title. The caption goes with it into the page.

    `legend` leaves room under them, for one or for long labels.
    """

    def __init__(
        self,
        title: str,
        caption: str,
        columns: int,
        width: float,
        heights: Sequence[float],
        gap: tuple[float, float] = (0.3, 0.85),
        left: float = _LEFT,
        legend: bool = False,
    ) -> None:
        self.caption = caption
        self._width, self._heights = width, heights
        self._shares_y = gap[0] <= 0.5  # no room for labels between the panels
        self._lefts = left + (width + gap[0]) * np.arange(columns)
        self._tops = _TOP + np.cumsum([0, *(height + gap[1] for height in heights[:-1])])
        self._size = (self._lefts[-1] + width + _RIGHT, self._tops[-1] + heights[-1] + _BOTTOM + _LEGEND * legend)
        self.figure = Figure(self._size, dpi=120)
        heading = short(title, int(8.5 * (self._size[0] - left)))
        self.figure.text(left / self._size[0], 1 - 0.35 / self._size[1], heading, size=12, weight="bold")

    def panel(self, row: int, column: int, span: int = 1) -> Axes:
        width = self._lefts[column + span - 1] - self._lefts[column] + self._width
        axes = self._axes(self._lefts[column], self._tops[row], width, self._heights[row])
        if column and self._shares_y:
            axes.tick_params(labelleft=False)
            axes.yaxis.label.set_visible(False)
        return axes

    def colour_bar(self, quantity: Quantity, scale: Normalize, first: int, last: int, column: int = -1) -> None:
        """A scale to the right of a column's rows from `first` to `last`. It needs no axes, which are slow to make."""
        span = self._tops[last] + self._heights[last] - self._tops[first]
        height, left = min(span, 3.2), self._lefts[column] + self._width + 0.18
        bottom, figure = self._size[1] - self._tops[first] - (span + height) / 2, self.figure
        colours = quantity.colours(np.linspace(0, 1, round(height * figure.dpi)), bytes=True)
        figure.add_artist(Pixels(colours[:, None].repeat(round(0.13 * figure.dpi), 1), left, bottom))
        shares, labels = _ticks(quantity, scale, height)
        strokes = [(left + x, bottom + y * height) for x, y in ((0.13, 0), (0, 0), (0, 1), (0.13, 1), (0.13, 0))]
        strokes += [(left + x, bottom + y * height) for y in shares for x in (np.nan, 0.13, 0.18)]
        inches = figure.dpi_scale_trans
        figure.add_artist(Line2D(*np.transpose(strokes), color=FAINT, linewidth=0.6, transform=inches))
        for share, label in zip(shares, labels, strict=True):
            figure.text(left + 0.21, bottom + share * height, label, va="center", transform=inches)
        label = quantity.label if height > 0.075 * len(quantity.label) else quantity.label.replace(" (", "\n(")
        aside = left + 0.29 + 0.07 * max(map(len, labels), default=0)
        figure.text(aside, bottom + height / 2, label, rotation=90, va="center", ma="center", transform=inches)

    def legend(self) -> None:
        """Of all that the panels have drawn under a label, in up to two rows."""
        lines = (line for axes in self.figure.axes for line in axes.lines)
        found = {str(line.get_label()): line for line in lines if not str(line.get_label()).startswith("_")}
        inches, x, y = self.figure.dpi_scale_trans, self._lefts[0], _LEGEND - 0.15
        for label, line in found.items():
            room = 0.6 + 0.068 * len(label)
            if x + room > self._size[0]:
                x, y = self._lefts[0], y - 0.2
            sample = Line2D([x, x + 0.15, x + 0.3], [y] * 3, markevery=[1])
            sample.update_from(line)
            sample.set(transform=inches, clip_on=False)
            self.figure.add_artist(sample)
            self.figure.text(x + 0.37, y, label, va="center", transform=inches)
            x += room

    def png(self) -> bytes:
        """Pillow would try five filters on every row, which takes twice as long as compressing. One serves here."""
        canvas = FigureCanvasAgg(self.figure)
        canvas.draw()
        image = Image.fromarray(np.asarray(canvas.buffer_rgba()))
        pixels = np.frombuffer(image.tobytes("raw", "RGB"), np.uint8).reshape(image.height, -1)
        rows = np.full((image.height, pixels.shape[1] + 1), 2, np.uint8)  # filter 2: less the row above
        rows[0, 1:] = pixels[0]
        np.subtract(pixels[1:], pixels[:-1], out=rows[1:, 1:])
        header = struct.pack(">II5B", *image.size, 8, 2, 0, 0, 0)
        chunks = b"IHDR" + header, b"IDAT" + zlib.compress(rows.data, 1), b"IEND"
        return _PNG + b"".join(struct.pack(">I", len(x) - 4) + x + struct.pack(">I", zlib.crc32(x)) for x in chunks)

    def _axes(self, left: float, top: float, width: float, height: float) -> Axes:
        across, down = self._size
        return self.figure.add_axes((left / across, 1 - (top + height) / down, width / across, height / down))


def log_ticks(axis: Axis) -> None:
    """Plain numbers on a logarithmic axis whose limits are set."""
    decades = np.ptp(np.log10(axis.get_view_interval()))
    axis.set_major_locator(MaxNLocator(5) if decades < 0.9 else LogLocator(subs=(1, 2, 5) if decades < 3 else (1,)))
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_locator(NullLocator())


def _ticks(quantity: Quantity, scale: Normalize, inches: float) -> tuple[Array, list[str]]:
    """Round values on a scale: where each lies, from 0 to 1, and its text."""
    shares = np.linspace(0, 1, 257)
    shown = quantity.shown(np.asarray(scale.inverse(shares)))
    low, high = shown[0], shown[-1]
    if quantity.centred:
        factors = np.append([1.2, 1.5], np.outer(10.0 ** np.arange(np.log10(high) + 1), [2, 3, 5, 10]))
        outer = factors[factors <= high * (1 + 1e-9)].max()
        inner = factors[np.abs(np.log(factors**2 / outer)).argmin()]
        labels = [f"÷{outer:g}", f"÷{inner:g}", "1", f"×{inner:g}", f"×{outer:g}"]
        return np.interp([1 / outer, 1 / inner, 1, inner, outer], shown, shares), labels
    if quantity.limit:
        limit = float(quantity.shown(np.array(quantity.limit)))
        rounds = np.outer(10.0 ** np.arange(np.floor(np.log10(limit)), np.log10(high)), [1, 2, 5]).ravel()
        wanted = [limit, low, high, *rounds[(rounds > limit) & (rounds < high)]]
    elif quantity.log and high > 8 * low:
        decades = 10.0 ** np.arange(np.floor(np.log10(low)), np.log10(high))
        wanted = [x for x in np.outer([1, 2, 5] if len(decades) < 5 else [1], decades).ravel() if low <= x <= high]
    else:
        slack = 1e-6 * (high - low)
        wanted = list(round_levels(low - slack, high + slack, 6))
    kept: dict[float, str] = {}
    for value, share in zip(wanted, np.interp(wanted, shown, shares), strict=True):
        if all(abs(share - other) * inches > 0.17 for other in kept):
            kept[share] = figures(value, 3 if quantity.limit else 8)
    return np.array(list(kept)), list(kept.values())


class Pixels(Artist):
    """RGBA bytes, with the lowest row first, from a corner in inches or else in that of their axes.

    They are sampled for their place, so Matplotlib's own resampling would only cost time.
    """

    def __init__(self, pixels: Array, *corner: float) -> None:
        super().__init__()
        self._pixels, self._corner = np.ascontiguousarray(pixels), corner

    def draw(self, renderer: RendererBase) -> None:
        left, bottom = np.round(
            self.axes.bbox.min if self.axes else np.multiply(self._corner, renderer.points_to_pixels(72))
        )
        renderer.draw_image(renderer.new_gc(), left, bottom, self._pixels)


def short(text: str, length: int = 30) -> str:
    """A user's text on one line of bounded length."""
    text = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    return text if len(text) <= length else text[: length - 1] + "…"
