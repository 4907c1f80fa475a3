"""Sphinx's settings. The README is the front page, and its table of pages is the menu."""

import re
from pathlib import Path

project, copyright = "Rorqual", "The Rorqual developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title = "furo", project
myst_heading_anchors = 3
default_role = "code"  # docstrings mark code as Markdown does
autodoc_typehints = "none"
autodoc_default_options = {"members": True, "exclude-members": "model_config, model_post_init"}
napoleon_use_ivar = True
suppress_warnings = ["misc.highlighting_failure"]

README = Path(__file__).parent.parent / "README.md"
PACKAGES = "experiments", "assessments", "opmodels", "estimators", "management", "reports"


def front_page():
    readme = README.read_text("utf-8")
    yield re.sub(r"\]\((?!docs/)", "](../", readme).replace("](docs/", "](")
    for group, links in re.findall(r"^\| \*\*(\w+)\*\* \|(.*)", readme, re.MULTILINE):
        pages = "\n".join(re.findall(r"docs/([\w-]+)\.md", links))
        yield f"```{{toctree}}\n:caption: {group}\n:hidden:\n\n{pages}\n```"


def docstrings():
    for package in PACKAGES:
        yield f"## rorqual.{package}"
        yield f"```{{eval-rst}}\n.. automodule:: rorqual.{package}\n   :imported-members:\n```"


def prepare(app, name, source):
    text = "\n\n".join(front_page()) if name == "index" else source[0]
    if name == "python":
        text = "\n\n".join([text, *docstrings()])
    text = text.replace("](../README.md)", "](index.md)").replace("```csv", "```text")
    # Other files of the repository are no part of the site, so their paths are given.
    source[0] = re.sub(r"\[([^\]]+)\]\(\.\./([^)]+)\)", r"\1 (`\2`)", text)


def setup(app):
    app.connect("source-read", prepare)
