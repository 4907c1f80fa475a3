"""A study's folder: a manifest, and one file for each batch of fits as it finishes."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any
from uuid import uuid4
from zipfile import BadZipFile

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ...core.arrays import Flags
from ...core.errors import InputError
from . import folders
from .files import check_replaceable, read_netcdf, readable, together, writing
from .fingerprints import code_version, fingerprint, recognises
from .folders import Identity
from .kinds import RESULTS
from .provenance import check_format, made_by, versions_of
from .rows import Rows

Manifest = dict[str, Any]
LONGEST_STATUS = 600
VERSION = "the version of Rorqual"  # among the fingerprints: the version that began the study
# The attributes that change what is made of the same fits.
SUMMARY_SETTINGS = (
    *("title", "tolerance", "nmse_normalisation", "include_flagged", "published_hash"),
    *("goal_statistic", "goal_above", "goal_chance"),
)


def study_identity(fingerprints: Mapping[str, str]) -> Identity:
    return lambda version: fingerprint({**fingerprints, VERSION: version})


def method_of(manifest: Manifest) -> str:
    """What the operating models are crossed with: "estimator" or "rule"."""
    return str(manifest.get("method", "estimator"))


def _summarised_otherwise(old: Mapping[str, Any], new: Mapping[str, Any]) -> bool:
    return any(old[key] != new.get(key) for key in SUMMARY_SETTINGS if key in old)


class OtherVersionError(InputError):
    """A study that another version began cannot be carried on unasked."""


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.manifest_path = folder / folders.MANIFEST
        self.parts = folder / "parts"
        self._waiting: Manifest | None = None  # to replace what is there, with its first fits
        self._changed = False

    def manifest(self) -> Manifest:
        if self._waiting is not None:
            return self._waiting
        try:
            manifest: Manifest = json.loads(readable(self.manifest_path).read_text("utf-8"))
            attributes = manifest["attributes"]
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(f"{self.manifest_path} is damaged; set overwrite=true.") from None
        check_format(attributes, self.manifest_path)
        return manifest

    def saved(self, manifest: Manifest) -> xr.Dataset | None:
        """This study's finished results, if another version made them or the parts are gone."""
        old, new = folders.attributes_of(self.folder / RESULTS), manifest["attributes"]
        if "inputs_hash" not in old:
            return None
        version = versions_of(old)[0]
        if (
            (version == code_version() and any(self.parts.glob("part-*.npz")))
            or not recognises(study_identity(manifest["fingerprints"])(version), old["inputs_hash"])
            or _summarised_otherwise(old, new)
        ):
            return None
        results = read_netcdf(self.folder / RESULTS).to_dataset()
        whole = results.sizes["replicate"] == manifest["replicates"]
        return results if whole and not results["n_not_run"].values.any() else None

    def begin(self, manifest: Manifest, *, overwrite: bool, mix_versions: bool = False) -> None:
        """Take the folder for this study. What is there must be a part of the same study."""
        check_replaceable(folders.own_files(self.folder))  # now, and not after hours of fitting
        if overwrite and folders.own_files(self.folder):
            self._waiting = manifest
            return
        fitted = any(self.parts.glob("part-*.npz"))
        if self.manifest_path.exists() and (fitted or (self.folder / RESULTS).exists()):
            old = self.manifest()
            self._refuse_changes(old, manifest)
            self._changed = _summarised_otherwise(old["attributes"], manifest["attributes"])
            if not fitted and versions_of(old["attributes"]) != [code_version()]:
                folders.refuse_overwrite(self.folder, "", "")
            manifest = self._carried_on(old, manifest, mix_versions)
        elif fitted:
            raise InputError(f"{self.parts} has lost its study.json; set overwrite=true.")
        elif not self.manifest_path.exists():  # one with no fits has nothing to lose
            folders.refuse_overwrite(self.folder, "", "")
        self._write(manifest)

    def _write(self, manifest: Manifest) -> None:
        with writing(self.manifest_path) as aside:
            aside.write_text(json.dumps(manifest, ensure_ascii=False, indent=1), "utf-8")

    def _refuse_changes(self, old: Manifest, new: Manifest) -> None:
        was, now = old["fingerprints"], new["fingerprints"]
        problems = [
            f"{key} {'has changed' if key in now else 'is left out'}"
            for key in was
            if key != VERSION and not recognises(now.get(key, ""), was[key])
        ]
        # Models and methods can be added. Any other setting bears on the fits that are saved.
        addable = ("opmodel ", f"{method_of(new)} ")
        added = [key for key in now if key not in was and not key.startswith(addable)]
        problems += [f"its fits were made without `{key}`" for key in added]
        if method_of(old) != method_of(new):
            problems.insert(0, f"it compares {method_of(old)}s")
        if new["replicates"] < old["replicates"]:
            problems.append(f"it has {old['replicates']} replicates, which is more")
        if problems:
            raise InputError(
                f"{self.folder} holds a different study: {'; '.join(problems[:4])}. Set another "
                "output=DIR, or overwrite=true to discard it."
                + folders.if_another_version(old["attributes"], self.folder)
            )

    def _carried_on(self, old: Manifest, new: Manifest, mix_versions: bool) -> Manifest:
        """The new manifest, naming every version whose fits the folder holds or is to hold."""
        versions = versions_of(old["attributes"])
        if versions == [code_version()] or not (done := self._made_by(new) != "").any():
            return new
        if not (done.all() or mix_versions or code_version() in versions):
            raise OtherVersionError(
                f"{self.folder} holds {done.sum():,} of this study's {done.size:,} fits, made by "
                f"Rorqual {' and '.join(versions)}, and this is {code_version()}. Add "
                "mix_versions=true to carry on, with each fit's version recorded; or set another "
                "output=DIR to start afresh."
            )
        makers = [old["attributes"]] if done.all() else [old["attributes"], new["attributes"]]
        fingerprints = new["fingerprints"] | {VERSION: versions[0]}
        attributes = made_by(makers) | {"inputs_hash": str(fingerprint(fingerprints))}
        return new | {"fingerprints": fingerprints, "attributes": new["attributes"] | attributes}

    def add(self, rows: Rows) -> None:
        """Save some fits. The first of a study that overwrites another take that one's place."""
        columns: dict[str, Any] = rows | {"version": np.full(len(rows["status"]), code_version())}
        for name in ("status", "remark"):
            columns[name] = np.array([str(text)[:LONGEST_STATUS] for text in rows[name]])
        with together(self.folder, discard=folders.own_files(self.folder) if self._waiting else ()):
            if self._waiting:
                self._write(self._waiting)
            path = self.parts / f"part-{uuid4().hex[:16]}.npz"
            with writing(path) as aside, aside.open("wb") as file:
                np.savez(file, **columns)
        self._waiting, self._changed = None, True

    def saving(self) -> AbstractContextManager[None]:
        """For writing the results: all the files or none, and no report of older results stays."""
        return together(
            self.folder, discard=folders.report_files(self.folder) if self._changed else ()
        )

    def read(self, columns: Sequence[str] | None = None) -> Iterator[Rows]:
        """Each part's rows, with their `version`. A later version's come later, and prevail."""
        paths = [] if self._waiting else sorted(self.parts.glob("part-*.npz"))
        versions = versions_of(self.manifest()["attributes"]) if paths else []
        if len(versions) > 1:
            paths.sort(key=lambda p: versions.index(_load(p, [], versions[0])["version"][0]))
        for path in paths:
            yield _load(path, columns, versions[0])

    def finished(self, manifest: Manifest) -> Flags:
        """Which fits need not be made, by (opmodel, method, replicate).

        The fits of a replicate share one truth, which two versions may simulate differently. So
        a replicate that another version left incomplete is made again whole.
        """
        makers = self._made_by(manifest)
        whole = ((makers == makers[:, :1]) & (makers != "")).all(axis=1, keepdims=True)
        return np.asarray((whole | (makers == code_version())) & self._on_every_stock(manifest))

    def _made_by(self, manifest: Manifest) -> NDArray[Any]:
        """The version that made each saved fit, and "" for the others."""
        makers = np.full(_sizes(manifest), "", dtype=object)
        for rows in self.read(["opmodel", method_of(manifest), "replicate"]):
            makers[positions(rows, manifest)] = str(rows["version"][0])
        return makers

    def _on_every_stock(self, manifest: Manifest) -> Flags:
        """Which fits were judged on every sum of stocks. A new estimator may bring a new sum."""
        judged = np.zeros(_sizes(manifest), dtype=bool)
        for rows in self.read(["opmodel", method_of(manifest), "replicate", "stocks"]):
            sums = manifest.get("sums", {}).get(rows["opmodel"][0], ())
            judged[positions(rows, manifest)] |= set(sums) <= set(rows.get("stocks", ()))
        return judged


def _sizes(manifest: Manifest) -> tuple[int, int, int]:
    methods = manifest[f"{method_of(manifest)}s"]
    return len(manifest["opmodels"]), len(methods), manifest["replicates"]


def _load(path: Path, columns: Sequence[str] | None, first_version: str) -> Rows:
    try:
        with np.load(readable(path), allow_pickle=False) as part:
            rows = {name: part[name] for name in part.files if columns is None or name in columns}
            if "version" in part.files:
                return rows | {"version": part["version"]}
            return rows | {"version": np.full(len(part["replicate"]), first_version)}
    except (OSError, ValueError, KeyError, EOFError, BadZipFile):
        raise InputError(f"{path} is damaged; delete it and run the study again.") from None


def positions(rows: Rows, manifest: Manifest) -> tuple[Any, Any, Any]:
    """The index of each row in an array by (opmodel, method, replicate)."""
    opmodels, methods = (
        np.array([manifest[f"{key}s"].index(label) for label in rows[key]])
        for key in ("opmodel", method_of(manifest))
    )
    return opmodels, methods, rows["replicate"]
