"""What the site has beyond the Markdown: a front page, and a page made from the docstrings."""

import re
from importlib import import_module
from pathlib import Path

from mkdocs.structure.files import File

PACKAGES = "experiments", "assessments", "opmodels", "estimators", "management", "reports"


def on_files(files, config):
    readme = (Path(__file__).parent.parent / "README.md").read_text("utf-8")
    front = re.sub(r"\]\((?!docs/)", "](../", readme).replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=front))
    files.append(File.generated(config, "api.md", content="\n\n".join(reference())))
    return files


def reference():
    yield "# Python, name by name"
    for package in PACKAGES:
        module = import_module(f"rorqual.{package}")
        yield f"## rorqual.{package}"
        for name in module.__all__:
            yield f"::: {getattr(module, name).__module__}.{name}"


def on_page_markdown(markdown, **_):
    """Files elsewhere in the repository are not part of the site, so their paths are given."""
    return re.sub(r"\[([^\]]+)\]\(\.\./([^)]+)\)", r"\1 (`\2`)", markdown)
