"""A study's folder: a manifest, and one file for each batch of fits as it finishes."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any
from uuid import uuid4
from zipfile import BadZipFile

import numpy as np

from ...core.arrays import Flags
from ...core.errors import InputError
from ..studies.replicates import Rows
from .files import UNFINISHED, writing
from .folders import clear, refuse_overwrite
from .provenance import check_format

Manifest = dict[str, Any]
LONGEST_STATUS = 300


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.manifest_path = folder / "study.json"
        self.parts = folder / "parts"

    def manifest(self) -> Manifest:
        try:
            manifest: Manifest = json.loads(self.manifest_path.read_text("utf-8"))
        except (OSError, ValueError):
            raise InputError(f"{self.manifest_path} is damaged; set overwrite=true.") from None
        check_format(manifest["attributes"], self.manifest_path)
        return manifest

    def begin(self, manifest: Manifest, *, overwrite: bool) -> None:
        """Take the folder for this study. What is there must be a part of the same study."""
        if overwrite:
            clear(self.folder)
        elif self.manifest_path.exists():
            self._refuse_changes(self.manifest(), manifest)
        elif any(self.parts.glob("part-*.npz")):
            raise InputError(f"{self.parts} has lost its study.json; set overwrite=true.")
        else:
            refuse_overwrite(self.folder, "", "")
        for leftover in self.parts.glob(f"*{UNFINISHED}"):
            leftover.unlink()
        with writing(self.manifest_path) as aside:
            aside.write_text(json.dumps(manifest, ensure_ascii=False, indent=1), "utf-8")

    def _refuse_changes(self, old: Manifest, new: Manifest) -> None:
        was, now = old["fingerprints"], new["fingerprints"]
        problems = [
            f"{key} {'has changed' if key in now else 'is left out'}"
            for key in was
            if was[key] != now.get(key)
        ]
        if new["replicates"] < old["replicates"]:
            problems.append(f"it has {old['replicates']} replicates, which is more")
        if problems:
            raise InputError(
                f"{self.folder} holds a different study: {'; '.join(problems[:4])}. Set another "
                "output=DIR, or overwrite=true to discard it."
            )

    def add(self, rows: Rows) -> None:
        status = np.array([str(text)[:LONGEST_STATUS] for text in rows["status"]])
        columns: dict[str, Any] = rows | {"status": status}
        with writing(self.parts / f"part-{uuid4().hex}.npz") as aside, aside.open("wb") as file:
            np.savez(file, **columns)

    def read(self, columns: Sequence[str] | None = None) -> Iterator[Rows]:
        for path in sorted(self.parts.glob("part-*.npz")):
            try:
                with np.load(path, allow_pickle=False) as part:
                    rows = {name: part[name] for name in columns or part.files}
            except (OSError, ValueError, KeyError, EOFError, BadZipFile):
                raise InputError(f"{path} is damaged; delete it and run the study again.") from None
            yield rows

    def finished(self, manifest: Manifest) -> Flags:
        """Which fits are saved, by (opmodel, estimator, replicate)."""
        sizes = len(manifest["opmodels"]), len(manifest["estimators"]), manifest["replicates"]
        done = np.zeros(sizes, dtype=bool)
        for rows in self.read(["opmodel", "estimator", "replicate"]):
            done[positions(rows, manifest)] = True
        return done


def positions(rows: Rows, manifest: Manifest) -> tuple[Any, Any, Any]:
    """The index of each row in an array by (opmodel, estimator, replicate)."""
    opmodels, estimators = (
        np.array([manifest[f"{key}s"].index(label) for label in rows[key]])
        for key in ("opmodel", "estimator")
    )
    return opmodels, estimators, rows["replicate"]
