"""A figure as PNG and PDF, in less time than two calls of `savefig` take.

Those would draw it four times and lay it out twice, and work out every axis's ticks some twenty
times over. Here the ticks are settled first, and the figure is laid out once.
"""

import warnings
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from io import BytesIO
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imsave
from matplotlib.text import Text
from matplotlib.transforms import Bbox, offset_copy

from .style import RC

DPI = 150


def printed(figure: Figure) -> dict[str, bytes]:
    png, pdf = BytesIO(), BytesIO()
    with mpl.rc_context(RC), warnings.catch_warnings(), ThreadPoolExecutor(1) as aside:
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the tables still show such names
        (canvas := lay_out(figure)).draw()
        pixels, options = np.array(canvas.buffer_rgba()), {"compress_level": 3}
        # Compressing lets go of the interpreter, so the PDF is drawn meanwhile.
        compressed = aside.submit(
            imsave, png, pixels, format="png", origin="upper", dpi=DPI, pil_kwargs=options
        )
        figure.savefig(pdf, format="pdf", dpi=DPI)
        compressed.result()
    return {"png": png.getvalue(), "pdf": pdf.getvalue()}


def lay_out(figure: Figure) -> Any:
    """Once and for all: ticks no longer follow the limits afterwards. Returns the canvas."""
    canvas: Any = FigureCanvasAgg(figure)
    figure.set_dpi(DPI)
    with mpl.rc_context(RC):
        for panel in figure.axes:
            if panel.get_label() != "<colorbar>":
                _settle(panel, panel.xaxis, canvas.get_renderer())
                _settle(panel, panel.yaxis, canvas.get_renderer())
        if engine := figure.get_layout_engine():
            engine.execute(figure)
        figure.set_layout_engine(None)
    return canvas


class Lettering(Artist):
    """An axis's texts, each measured once. They move with the panel, but keep their sizes."""

    def __init__(self, texts: list[Text], renderer: Any) -> None:
        super().__init__()
        self.set_clip_on(False)
        self.texts: list[Text] = []
        self.boxes: list[Any] = []  # about each text's own anchor
        for text in texts:
            self.add(text, text.get_window_extent(renderer))

    def add(self, text: Text, box: Bbox) -> None:
        self.texts.append(text)
        self.boxes.append(box.get_points() - self._anchor(text))

    @staticmethod
    def _anchor(text: Text) -> Any:
        return text.get_transform().transform(text.get_position())

    def get_window_extent(self, renderer: Any = None) -> Bbox:
        boxes = np.array([b + self._anchor(t) for t, b in zip(self.texts, self.boxes, strict=True)])
        return Bbox([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)])

    def draw(self, renderer: Any) -> None:
        for text in self.texts:
            text.draw(renderer)


def _settle(panel: Axes, axis: Axis, renderer: Any) -> None:
    """Put plain marks and texts in the place of an ordinary axis; leave any other as it is."""
    figure: Any = panel.figure
    model: Any = axis.majorTicks[0]
    every, formatter = axis.get_majorticklocs(), axis.get_major_formatter()
    words = formatter.format_ticks(list(every))
    if axis.get_scale() != "linear" or formatter.get_offset() or model.gridline.get_visible():
        return
    across, (low, high) = axis is panel.xaxis, sorted(axis.get_view_interval())
    inside = (low - 1e-10 * (high - low) <= every) & (every <= high + 1e-10 * (high - low))
    points = [(place, 0.0) if across else (0.0, place) for place in every[inside]]
    marks = model.tick1line
    marks.set_data(*np.reshape(points, (-1, 2)).T)
    marks.set(linestyle="", clip_on=False, in_layout=False)
    panel.add_artist(marks)
    texts = []
    for point, word in zip(points, np.array(words)[inside], strict=True):
        if model.label1.get_visible():
            texts.append(text := copy(model.label1))
            text.set_position(point)
            text.set_text(str(word))
    lettering = Lettering(texts, renderer)
    if axis.get_label_text():
        depth = max((np.ptp(box[:, int(across)]) for box in lettering.boxes), default=0) * 72 / DPI
        gap = -(depth + model.get_tick_padding() + model.get_pad() * bool(texts) + axis.labelpad)
        label = axis.label
        label.set_position((0.5, 0) if across else (0, 0.5))
        x, y = (0, gap) if across else (gap, 0)
        label.set_transform(offset_copy(panel.transAxes, figure, x, y, units="points"))
        # Only its depth counts in the layout, or a long label would squeeze its panel.
        length = (0, 1) if across else (1, 0)
        lettering.add(
            label, (box := label.get_window_extent(renderer)).shrunk(*length).anchored("C", box)
        )
    axis.set_visible(False)
    if lettering.texts:
        panel.add_artist(lettering)
    # Out of the layout, since measuring a spine would make the ticks again.
    for side in ("bottom", "top") if across else ("left", "right"):
        panel.spines[side].set_in_layout(False)
