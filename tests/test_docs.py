"""The manual's commands and examples are run as they are printed."""

import importlib
import inspect
import os
import pkgutil
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from rorqual.assessments import load_assessment
from rorqual.cli.main import main
from rorqual.core.settings import Settings

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RUN = ["tutorial", "python", "results", "extending", "diagnostics", "management", "r"]
# A block, with the name of a file if the sentence before it ends in one.
BLOCK = re.compile(r"(?:`([\w.]+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)

# The tutorial's audit takes minutes, in each of three languages.
SMALLER = {
    "replicates=25": "replicates=10 sampler.ess=50 plausible.one_of=null",
    '"replicates": 25': '"replicates": 10, "sampler.ess": 50, "plausible.one_of": None',
    "replicates = 25": "replicates = 10, sampler.ess = 50, plausible.one_of = NULL",
}


def r_package():
    """Installs it, and gives the variables with which R finds it and the command."""
    (library := Path("r_library").resolve()).mkdir(exist_ok=True)
    subprocess.run(["R", "CMD", "INSTALL", "-l", library, ROOT / "r"], check=True)
    command = shutil.which("rorqual", path=sysconfig.get_path("scripts"))
    return {"R_LIBS": str(library), "R_USER_CACHE_DIR": str(library), "RORQUAL_COMMAND": command}


@pytest.mark.slow
@pytest.mark.parametrize("page", RUN)
def test_examples_run(page, monkeypatch, capsys):
    if page == "r" and not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    ran, printed, written = 0, "", (ROOT / f"docs/{page}.md").read_text("utf-8")
    for usual, smaller in SMALLER.items():
        written = written.replace(usual, smaller)
    for file, language, text in BLOCK.findall(written):
        if file:
            Path(file).write_text(text, "utf-8")
        elif language == "python":
            Path("example.py").write_text(text, "utf-8")
            subprocess.run([sys.executable, "example.py"], check=True)
            ran += 1
        elif language == "r" and "remotes::" not in text and shutil.which("Rscript"):
            Path("example.R").write_text(text, "utf-8")
            subprocess.run(["Rscript", "example.R"], check=True, env=os.environ | r_package())
            ran += 1
        elif language == "text":  # what the commands before it print
            assert " ".join(text.split()) in " ".join(printed.split())
        elif language == "console":
            for line in text.splitlines():
                program, *words = shlex.split(line, comments=True)
                if program == "cd":
                    monkeypatch.chdir(*words)
                else:
                    assert main(words) == (2 if "# refused" in line else 0), capsys.readouterr().err
                    ran += 1
            printed = "".join(capsys.readouterr()).replace(f"{Path.cwd().resolve()}/", "")
    assert ran


def test_every_python_example_is_on_a_page_that_is_run():
    runnable = re.compile("```(python|console)")
    assert {page.stem for page in PAGES if runnable.search(page.read_text("utf-8"))} <= set(RUN)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def subclasses(kind):
    return [k for child in kind.__subclasses__() for k in (child, *subclasses(child))]


def keys_in(page):
    """What it writes as keys: `key`, `block.key`, `key=value`, `{key, key}` or `key:` in YAML."""
    text = page.read_text("utf-8")
    blocks = re.findall(r"```.*?```", text, re.S)
    spans = re.findall(r"`([^`]+)`", re.sub(r"```.*?```", "", text, flags=re.S))
    braced = " ".join(re.findall(r"\{.*\}", "\n".join(spans)))
    followed = re.findall(r"(\w+)[:=.]", " ".join(blocks + spans))
    return {*followed, *re.findall(r"\w+", braced), *(span.rsplit(".")[-1] for span in spans)}


def test_the_keys_of_each_block_are_all_on_one_page():
    for module in pkgutil.walk_packages([str(ROOT)], "rorqual."):
        if (ROOT / module.name.split(".")[1] / "py.typed").exists():
            importlib.import_module(module.name)
    kinds = [kind for kind in subclasses(Settings) if kind.__module__.startswith("rorqual.")]
    pages, missing = [keys_in(page) for page in PAGES], {}
    for kind in kinds:
        # `name` is written as the block's value, as in sampler=classic.
        own = inspect.get_annotations(kind).keys() & kind.model_fields.keys() - {"name"}
        if lacking := min((own - page for page in pages), key=len):
            missing[kind.__name__] = lacking
    assert missing == {}


@pytest.mark.slow
def test_the_starter_files_run_as_they_are():
    assert main(["init", "new"]) == 0
    assert load_assessment("new/assessment.yaml").notes == ()
    assert main(["fit", "new/assessment.yaml"]) == 0
    assert main(["run", "new/study.yaml", "replicates=2", "cluster.processes=false"]) == 0
    assert len(list(Path("results").glob("*/report.html"))) == 2


def test_the_files_that_the_architecture_names_exist():
    text = (ROOT / "docs/architecture.md").read_text("utf-8")
    named = re.findall(r"`([\w/]+(?:\.py|/))`", text)
    with_folders = [name for name in named if "/" in name.rstrip("/")]
    assert len(with_folders) > 20
    assert [name for name in with_folders if not (ROOT / name).exists()] == []


def test_the_generated_tables_are_up_to_date():
    regenerated = runpy.run_path(str(ROOT / "docs/generate.py"))["regenerated"]
    texts = {page.name: page.read_text("utf-8") for page in PAGES}
    assert [name for name, text in texts.items() if regenerated(text) != text] == []
    assert regenerated("<!-- generated: commands -->\n<!-- end -->").count("\n") > 10


def test_every_page_is_in_the_readme():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == ["index.md"]
