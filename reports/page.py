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
from ..experiments.storage.files import writing
from . import contents
from .figures.captions import Picture
from .figures.style import RC
from .verdicts import findings

TEMPLATE = Path(__file__).with_name("report.html")
FIGURE_LIST = ".written"  # so that an old report's figures can be told from a user's own


def write_report(folder: str | Path, *, tolerance: float | None = None) -> Path:
    """Write report.html and figures/ for the results in `folder`, and return the report's path.

    `tolerance` is the relative bias that is thought to matter; by default, the study's own.
    """
    folder, results = Path(folder), open_results(folder)
    limit = findings.checked(tolerance) or float(results.attrs.get("tolerance", findings.TOLERANCE))
    if isinstance(results, xr.DataTree):
        found = contents.of_fit(results)
    else:
        found = (contents.of_comparison if "fit" in results.dims else contents.of_study)(
            results, limit
        )
    record = folder / "figures" / FIGURE_LIST
    for name in record.read_text("utf-8").split() if record.exists() else []:
        (record.parent / Path(name).name).unlink(missing_ok=True)
    pictures = [_saved(picture, record.parent) for picture in found.pictures]
    with writing(record) as aside:
        aside.write_text(
            " ".join(f"{p['name']}.{end}" for p in pictures for end in ("png", "pdf")), "utf-8"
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
    with writing(folder / "report.html") as aside:
        aside.write_text(
            template.render(about=results.attrs, found=found, pictures=pictures, config=config),
            "utf-8",
        )
    return folder / "report.html"


def _saved(picture: Picture, folder: Path) -> dict[str, str]:
    with mpl.rc_context(RC), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the tables still show such names
        for ending in ("png", "pdf"):
            with writing(folder / f"{picture.name}.{ending}") as aside:
                picture.figure.savefig(aside, format=ending, dpi=150)
            picture.figure.set_layout_engine("none")  # laid out once, for both
    image = base64.b64encode((folder / f"{picture.name}.png").read_bytes()).decode()
    return {
        "name": picture.name,
        "caption": picture.caption,
        "image": image,
        "inches": f"{picture.figure.get_figwidth():.1f}",
    }
