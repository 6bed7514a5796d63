"""A figure laid out in inches. Automatic layout and pyplot would cost more than a short simulation."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator, StrMethodFormatter
from PIL import Image

from fe_swi.report.quantities import Quantity

INK = "#22303c"
FAINT = "#8794a1"
BLUE = "#1f6aa8"
RED = "#d1352b"
HELD_OUT = "#8a3fa8"
SCREEN: dict[str, Any] = {"color": RED, "linewidth": 3.0, "solid_capstyle": "butt", "zorder": 5}
ELECTRODE: dict[str, Any] = {"ls": "", "marker": "o", "ms": 3, "color": INK, "mec": "white", "mew": 0.4, "zorder": 4}
SAMPLE: dict[str, Any] = {"ls": "", "marker": "D", "ms": 3.6, "color": "#ffb020", "mec": INK, "mew": 0.4, "zorder": 4}
#: The steps between ticks.
ROUND = [1, 2, 5, 10]

_LEFT, _RIGHT, _TOP, _BOTTOM = 0.95, 1.15, 0.85, 0.55
_STYLE = {
    "text.parse_math": False,  # a user's dollar sign stays one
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
    "image.interpolation": "nearest",
}


@contextmanager
def house_style() -> Iterator[None]:
    """The settings under which sheets are made and saved, whatever the user's own are."""
    defaults: Any = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
    with matplotlib.rc_context(defaults | _STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


class Sheet:
    """Rows of panels of equal width under a title. The caption goes with it into the page."""

    def __init__(
        self,
        title: str,
        caption: str,
        columns: int,
        width: float,
        heights: Sequence[float],
        gap: tuple[float, float] = (0.3, 0.85),
        left: float = _LEFT,
    ) -> None:
        self.caption = caption
        self._width, self._heights = width, heights
        self._shares_y = gap[0] <= 0.5  # no room for labels between the panels
        self._lefts = left + (width + gap[0]) * np.arange(columns)
        self._tops = _TOP + np.cumsum([0, *(height + gap[1] for height in heights[:-1])])
        self._size = (self._lefts[-1] + width + _RIGHT, self._tops[-1] + heights[-1] + _BOTTOM)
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

    def colour_bar(self, quantity: Quantity, scale: Normalize, first: int, last: int) -> None:
        """A scale to the right of the rows from `first` to `last`."""
        span = self._tops[last] + self._heights[last] - self._tops[first]
        height = min(span, 3.2)
        axes = self._axes(self._lefts[-1] + self._width + 0.18, self._tops[first] + (span - height) / 2, 0.13, height)
        label = quantity.label if height > 2.4 else quantity.label.replace(" (", "\n(")
        self.figure.colorbar(ScalarMappable(scale, quantity.colours), cax=axes, label=label)
        if quantity.centred:
            _factor_ticks(axes.yaxis)
        elif isinstance(scale, LogNorm):
            log_ticks(axes.yaxis)
        elif quantity.reach:
            axes.yaxis.set_major_locator(MaxNLocator(5, steps=ROUND))

    def png(self) -> bytes:
        canvas, stream = FigureCanvasAgg(self.figure), io.BytesIO()
        canvas.draw()
        Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB").save(stream, "png", compress_level=2)
        return stream.getvalue()

    def _axes(self, left: float, top: float, width: float, height: float) -> Axes:
        across, down = self._size
        return self.figure.add_axes((left / across, 1 - (top + height) / down, width / across, height / down))


def log_ticks(axis: Axis) -> None:
    """Plain numbers on a logarithmic axis whose limits are set."""
    decades = np.ptp(np.log10(axis.get_view_interval()))
    axis.set_major_locator(MaxNLocator(5) if decades < 0.9 else LogLocator(subs=(1, 2, 5) if decades < 3 else (1,)))
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_locator(NullLocator())


def _factor_ticks(axis: Axis) -> None:
    """Round factors to both sides of 1."""
    top = axis.get_view_interval()[1] * (1 + 1e-9)
    factors = np.append([1.2, 1.5], np.outer(10.0 ** np.arange(np.log10(top) + 1), [2, 3, 5, 10]))
    outer = factors[factors <= top].max()
    inner = factors[np.abs(np.log(factors**2 / outer)).argmin()]
    labels = [f"÷{outer:g}", f"÷{inner:g}", "1", f"×{inner:g}", f"×{outer:g}"]
    axis.set_ticks([1 / outer, 1 / inner, 1, inner, outer], labels)
    axis.set_minor_locator(NullLocator())


def short(text: str, length: int = 30) -> str:
    """A user's text on one line of bounded length."""
    text = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    return text if len(text) <= length else text[: length - 1] + "…"
