"""The client, the scheduler and the workers must have the same Python and the same Rorqual."""

import sys
from typing import Any

from ...core.errors import RunError
from ..storage.fingerprints import code_version


def own_versions() -> dict[str, str]:
    return {"Python": "{}.{}".format(*sys.version_info), "Rorqual": code_version()}


def refuse_mismatch(who: str, theirs: dict[str, str], ours: dict[str, str]) -> None:
    for name, version in theirs.items():
        if version != ours[name]:
            has = f"{name} {version}" if version else f"no {name}"
            raise RunError(
                f"{who} has {has}, and the client has {name} {ours[name]}. Install the same "
                "on both."
            )


def check_versions(client: Any) -> None:
    """Python first, which Dask reports by itself: another Python's bytecode can crash a process."""

    def installed() -> str:  # nested, so that it travels by value to where we may be absent
        from importlib import import_module, metadata

        for module in ("storage.fingerprints", "fingerprints"):  # the second is release 1.0's
            try:
                return str(import_module(f"rorqual.experiments.{module}").code_version())
            except ImportError:
                continue
        try:
            return f"{metadata.version('rorqual')}, which cannot be imported"
        except ImportError:
            return ""

    reported = client.get_versions()
    workers = list(reported["workers"])
    names = ["the scheduler", *(f"the worker {address}" for address in workers)]
    for who, found in zip(
        names, [reported["scheduler"], *reported["workers"].values()], strict=True
    ):
        python = ".".join(found["host"]["python"].split(".")[:2])
        refuse_mismatch(who, {"Python": python}, own_versions())
    refuse_mismatch(names[0], {"Rorqual": client.run_on_scheduler(installed)}, own_versions())
    found = client.run(installed, workers=workers, on_error="ignore") if workers else {}
    for address, version in found.items():
        refuse_mismatch(f"the worker {address}", {"Rorqual": version}, own_versions())
