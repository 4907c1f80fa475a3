"""What works in a checkout must also be in the wheel."""

import tomllib
from pathlib import Path

ROOT = Path(__file__).parent.parent


def test_every_package_is_listed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]
    tops = [marker.parent for marker in ROOT.glob("*/py.typed")]
    found = [file.parent.relative_to(ROOT) for top in tops for file in top.rglob("__init__.py")]
    assert sorted(listed["packages"]) == sorted(".".join(("rorqual", *p.parts)) for p in found)
