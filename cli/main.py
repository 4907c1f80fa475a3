"""The `rorqual` command. Each subcommand is imported only when it runs, so that help is quick."""

import argparse
import atexit
import errno
import gc
import io
import logging
import os
import stat
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import Any, NamedTuple

from ..core.compiling import on_compiling
from ..core.errors import InputError, RunError, unknown
from . import Finished


class Usage(NamedTuple):
    module: str
    usage: str
    summary: str
    examples: tuple[str, ...] = ()


COMMANDS = {
    "run": Usage(
        "studies",
        "[STUDY.yaml] [-m] [key=value ...]",
        "run a study: operating models x estimators x replicates",
        (
            "experiment=robustness replicates=50 output=DIR",
            "study.yaml seed=2 cluster.workers=4",
            '-m opmodel=sabbatical "opmodel.interchange.rate=0,0.1,0.2"',
            '-m "opmodel=glob(gamma*)" report=false',
            "study.yaml --config-dir conf opmodel=mine --cfg job",
            "experiment=robustness opmodel=base estimator=mixing_sir replicate=7",
        ),
    ),
    "fit": Usage(
        "fits",
        "[ASSESSMENT.yaml] [-m] [key=value ...]",
        "fit one assessment of real data",
        (
            "assessment=johnston2005/kf",
            "assessment.yaml sampler=classic sampler.draws=500000 output=DIR",
            '-m assessment=ross_gillespie2014/D_70E-120E "boundaries.east=120E,130E"',
        ),
    ),
    "diagnose": Usage(
        "audits",
        "[ASSESSMENT.yaml] [key=value ...]",
        "check a fit for signs that its model is wrong",
        ("assessment=johnston2005/kf", "assessment.yaml output=DIR"),
    ),
    "audit": Usage(
        "audits",
        "[ASSESSMENT.yaml] [key=value ...]",
        "give an interval that allows for the model being wrong, and judge each departure",
        ("assessment.yaml replicates=200 output=DIR",),
    ),
    "stress": Usage(
        "audits",
        "[STUDY.yaml] [key=value ...]",
        "find how large each departure must be before its bias matters",
        ("study.yaml tolerance=0.1 output=DIR",),
    ),
    "simulate": Usage(
        "studies",
        "[STUDY.yaml] [key=value ...]",
        "write a study's simulated data sets, for a program of your own to fit",
        ("study.yaml replicates=10 output=DIR",),
    ),
    "limit": Usage(
        "rules",
        "[ASSESSMENT.yaml] rule=NAME year=YEAR [key=value ...]",
        "print the catch limits that a rule gives on the real data, as CSV",
        ("assessment.yaml rule=cla year=2025",),
    ),
    "value": Usage(
        "audits",
        "FILE.yaml [key=value ...]",
        "rank planned surveys by how much they would improve the estimates",
    ),
    "tune": Usage(
        "rules",
        "STUDY.yaml rule=NAME setting=KEY [key=value ...]",
        "find the value of a rule's setting that just meets the conservation goal",
        ('study.yaml rule=cla setting=quantile "between=[0.3,0.5]"',),
    ),
    "reproduce": Usage(
        "fits", "[PAPER] [key=value ...]", "fit the published cases, beside their published values"
    ),
    "compare": Usage("fits", "DIR DIR ... [output=DIR]", "set saved fits side by side"),
    "report": Usage(
        "studies", "DIR [tolerance=0.05]", "write figures and report.html from saved results"
    ),
    "export": Usage(
        "files",
        "DIR draws|replicates",
        "print a fit's draws, or a study's replicates, as a long table in CSV",
    ),
    "init": Usage("files", "DIR", "write a small assessment and study to start from"),
    "check": Usage(
        "checking", "FILE.yaml [key=value ...]", "show how an assessment or study is understood"
    ),
    "read": Usage("files", "FILE [key=value ...]", "print a table as it is understood, as CSV"),
    "list": Usage("files", "", "list the shipped experiments, models, estimators and assessments"),
}


OPTIONS = """as in Hydra:
  -m, --multirun         sweep over lists of values, range(...) or glob(...)
  -c, --cfg job          print the composed settings; also --resolve, --package KEY
  -cd, --config-dir DIR  look for groups in DIR too

--changes FILE reads overrides from YAML or JSON.
output=DIR names the folder, and report=false skips the figures and the page.

"""


def _parser() -> argparse.ArgumentParser:
    from importlib.metadata import version

    parser = argparse.ArgumentParser(
        prog="rorqual", description="Test how far a whale stock assessment can be trusted."
    )
    parser.add_argument("--version", action="version", version=f"rorqual {version('rorqual')}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name, command in COMMANDS.items():
        examples = "".join(f"\n  rorqual {name} {example}" for example in command.examples)
        commands.add_parser(
            name,
            help=command.summary,
            usage=f"rorqual {name} {command.usage}",
            description=f"{command.summary[0].upper()}{command.summary[1:]}.",
            epilog=(OPTIONS if "[-m]" in command.usage else "")
            + (examples and f"examples:{examples}"),
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
    return parser


@cache  # so that it is said once
def _say_compiling() -> None:
    print("Compiling for this machine, which is done only once.", file=sys.stderr, flush=True)


@contextmanager
def _saying_progress() -> Iterator[None]:
    """In plain lines, so that a redirected log shows it too."""
    log, handler = logging.getLogger("rorqual"), logging.StreamHandler()
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(logging.NOTSET)


def _collect_seldom(command: str) -> None:
    """Imports make many lasting objects, which Python would search again and again for garbage."""
    gc.set_threshold(1_000_000 if command == "fit" else 100_000)  # one fit ends before that
    atexit.register(gc.freeze)  # and once more on the way out


def _is_pipe(stream: Any) -> bool:
    try:
        return stat.S_ISFIFO(os.fstat(stream.fileno()).st_mode)
    except (AttributeError, OSError):  # there is no file behind it
        return False


class _Pipe(io.FileIO):
    """Windows reports a closed pipe as EINVAL, which from any other file is a true fault."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno == errno.EINVAL:
                raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from None
            raise


def main(arguments: Sequence[str] | None = None) -> int:
    # Fits hold BLAS to one thread, so its others would only spin while it loads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    words = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    if {"-h", "--help", "--version"}.intersection(words):
        _parser().parse_args(words)
    if os.name == "nt" and arguments is None and _is_pipe(sys.stdout):
        pipe = io.BufferedWriter(_Pipe(sys.stdout.fileno(), "w", closefd=False))
        sys.stdout = io.TextIOWrapper(pipe, "utf-8", line_buffering=True)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    name, *rest = words
    try:
        if name not in COMMANDS:
            raise InputError(unknown("command", name, COMMANDS))
        if arguments is None:
            _collect_seldom(name)
        module = import_module(f".{COMMANDS[name].module}", __package__)
        with on_compiling(_say_compiling), _saying_progress():
            getattr(module, f"{name}_command")(rest)
        print(end="", flush=True)  # so that a closed pipe shows here, and not on the way out
    except Finished:
        pass
    except InputError as error:
        print(f"rorqual: {error}", file=sys.stderr)
        return 2
    except RunError as error:
        print(f"rorqual: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print(
            "rorqual: stopped. What had finished is saved; the same command carries on.",
            file=sys.stderr,
        )
        return 130
    except BrokenPipeError:  # as in `rorqual read FILE | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0
