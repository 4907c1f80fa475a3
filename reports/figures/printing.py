"""A figure as PNG and PDF. It is laid out once, where `savefig` would draw it twice for each."""

import warnings
from io import BytesIO

import matplotlib as mpl
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from .style import RC

DPI = 150


def printed(figure: Figure) -> dict[str, bytes]:
    png, pdf = BytesIO(), BytesIO()
    with mpl.rc_context(RC), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the tables still show such names
        canvas = FigureCanvasAgg(figure)
        figure.set_dpi(DPI)
        if engine := figure.get_layout_engine():
            engine.execute(figure)
        figure.set_layout_engine(None)
        canvas.print_png(png, pil_kwargs={"compress_level": 3})
        figure.savefig(pdf, format="pdf", dpi=DPI)
    return {"png": png.getvalue(), "pdf": pdf.getvalue()}
