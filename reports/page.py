"""report.html: one file that needs nothing else, with the figures also saved beside it."""

import base64
import json
import warnings
from pathlib import Path

import jinja2
import matplotlib as mpl
import xarray as xr
import yaml

from ..experiments import open_results
from ..experiments.storage.files import together, writing
from ..experiments.storage.folders import FIGURE_LIST, REPORT, report_files
from . import contents
from .figures.captions import Picture
from .figures.style import RC
from .verdicts import findings

TEMPLATE = Path(__file__).with_name("report.html")


def write_report(folder: str | Path, *, tolerance: float | None = None) -> Path:
    """Write report.html and figures/ for the results in `folder`, and return the report's path.

    `tolerance` is the relative bias that is thought to matter; by default, the study's own.
    """
    folder, results = Path(folder), open_results(folder)
    limit = findings.checked(tolerance) or float(results.attrs.get("tolerance", findings.TOLERANCE))
    if isinstance(results, xr.DataTree):
        found = contents.of_fit(results)
    elif "rule" in results.dims:
        found = contents.of_closed_loop(results)
    else:
        found = (contents.of_comparison if "fit" in results.dims else contents.of_study)(
            results, limit
        )
    template = jinja2.Template(
        TEMPLATE.read_text("utf-8"), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    config = yaml.safe_dump(
        json.loads(results.attrs["config"]),
        sort_keys=False,
        allow_unicode=True,
        default_flow_style=None,
    )
    with together(folder, discard=report_files(folder)):
        pictures = [_saved(picture, folder / "figures") for picture in found.pictures]
        names = [f"{picture['name']}.{end}" for picture in pictures for end in ("png", "pdf")]
        with writing(folder / "figures" / FIGURE_LIST) as aside:
            aside.write_text(" ".join(names), "utf-8")
        page = template.render(about=results.attrs, found=found, pictures=pictures, config=config)
        with writing(folder / REPORT) as aside:
            aside.write_text(page, "utf-8")
    return folder / REPORT


def _saved(picture: Picture, folder: Path) -> dict[str, str]:
    with mpl.rc_context(RC), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the tables still show such names
        for ending in ("png", "pdf"):
            with writing(folder / f"{picture.name}.{ending}") as aside:
                picture.figure.savefig(aside, format=ending, dpi=150)
                if ending == "png":
                    image = base64.b64encode(aside.read_bytes()).decode()
            picture.figure.set_layout_engine("none")  # laid out once, for both
    return {
        "name": picture.name,
        "caption": picture.caption,
        "image": image,
        "inches": f"{picture.figure.get_figwidth():.1f}",
    }
