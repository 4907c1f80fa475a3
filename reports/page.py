"""report.html: one file that needs nothing else, with the figures also saved beside it."""

import base64
import html
import json
import re
from hashlib import sha256
from importlib import import_module
from pathlib import Path

import jinja2
import xarray as xr
import yaml

from .. import experiments
from ..experiments.storage.files import together, writing
from ..experiments.storage.folders import FIGURE_LIST, REPORT, report_files
from ..experiments.storage.kinds import FIT, kind_of
from .common import findings
from .common.contents import Contents, Picture
from .common.printing import printed

TEMPLATE = Path(__file__).with_name("report.html")


def write_report(folder: str | Path, *, tolerance: float | None = None) -> Path:
    """Write report.html, and figures/ as PNG and PDF, for any saved results.

    The page needs no other file and no network. An audit's fit gets a page of its own too.

    Args:
        folder: The output folder of any command, saved by this or an earlier version.
        tolerance: The relative bias that is thought to matter, such as 0.05; by default the
            study's own.

    Returns:
        The path of report.html.

    Raises:
        InputError: If the folder holds no results, or `tolerance` is not a fraction. An audit or a
            search for tipping points cannot be given another tolerance here.
        RunError: If a file cannot be written. The earlier report is then kept.
    """
    return report_of(experiments.open_results(folder), Path(folder), tolerance)


def report_of(
    results: xr.Dataset | xr.DataTree, folder: Path, tolerance: float | None = None
) -> Path:
    """As `write_report`, for what is saved in `folder` and is still in memory."""
    kind = kind_of(results)
    tolerance = findings.checked(tolerance) or results.attrs.get("tolerance", findings.TOLERANCE)
    contents = import_module(f".{kind.family}.contents", __package__)  # each is slow to import
    found: Contents = getattr(contents, f"of_{kind.name}")(results, folder, float(tolerance))
    for subfolder in found.links:
        write_report(folder / subfolder)
    doubts = tuple(results.attrs.get("table_warnings", "").splitlines())
    if doubts and kind is not FIT:  # a fit tells of them among its own
        found.headlines.append(findings.Finding("Look again at these tables.", doubts, "unsure"))
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["typeset"] = _typeset
    template = environment.from_string(TEMPLATE.read_text("utf-8"))
    config = yaml.safe_dump(
        json.loads(results.attrs["config"]),
        sort_keys=False,
        allow_unicode=True,
        default_flow_style=None,
    )
    script = TEMPLATE.with_name("chances.js").read_text("utf-8")
    with together(folder, discard=report_files(folder)):
        pictures = [_saved(picture, folder / "figures") for picture in found.pictures]
        names = [f"{picture['name']}.{end}" for picture in pictures for end in ("png", "pdf")]
        with writing(folder / "figures" / FIGURE_LIST) as aside:
            aside.write_text(" ".join(names), "utf-8")
        page = template.render(
            table=kind.tables[0],
            about=results.attrs,
            found=found,
            pictures=pictures,
            config=config,
            script=script,
            script_hash=base64.b64encode(sha256(script.encode()).digest()).decode(),
        )
        with writing(folder / REPORT) as aside:
            aside.write_text(page, "utf-8")
    return folder / REPORT


def _typeset(text: str) -> str:
    """Escaped, and with what the terminal shows `thus` set as code."""
    return re.sub(r"`([^`]+)`", r"<code>\1</code>", html.escape(text, quote=False))


def _saved(picture: Picture, folder: Path) -> dict[str, str]:
    files = printed(picture.figure)
    for ending, content in files.items():
        with writing(folder / f"{picture.name}.{ending}") as aside:
            aside.write_bytes(content)
    return {
        "name": picture.name,
        "caption": picture.caption,
        "image": base64.b64encode(files["png"]).decode(),
        "inches": f"{picture.figure.get_figwidth():.1f}",
    }
