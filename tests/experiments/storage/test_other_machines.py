"""The same inputs are recognised on a machine that computes other last bits."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import special

from rorqual.assessments import InputError
from rorqual.experiments import fit, run
from rorqual.experiments.audits.designs import default_output, identity
from rorqual.experiments.fits.fitting import prepare_fit
from rorqual.experiments.storage.fingerprints import (
    fingerprint,
    former,
    portable_fingerprint,
    recognises,
)
from rorqual.experiments.storage.folders import refuse_overwrite
from rorqual.experiments.studies.study import load_study

from ...helpers import DATA, THREADS, parts, quickly, write_assessment, write_study

LOG_CV = {"observations.index.sigma": "log_cv"}


def nudge(patch, module, name):
    real = getattr(module, name)
    patch.setattr(module, name, lambda *given: real(*given) * (1 + 2**-51))


def test_every_machine_gives_the_saved_study_this_hash():
    found = load_study(DATA / "format_1/study.yaml").fingerprints["opmodel everything"]
    assert found == "9f266e6799138d9bedb3"


def test_a_study_with_sub_areas_carries_on_elsewhere(monkeypatch):
    study = write_study({"replicates": 1, "opmodels": {"gamma_6": {}}})
    quickly(study)
    before, here = parts("out"), load_study(study).fingerprints["opmodel gamma_6"]
    nudge(monkeypatch, special, "gammaincc")
    assert former(load_study(study).fingerprints["opmodel gamma_6"]) != former(here)
    quickly(study, replicates=2)
    assert set(before) < set(parts("out"))
    with pytest.raises(InputError, match="opmodel gamma_6 has changed"):
        quickly(study, replicates=2, **{"opmodels.gamma_6.sub_areas.unevenness": 0.99999})


def test_computed_covariances_are_recognised_in_a_fit_and_a_rival(monkeypatch):
    def hashes():
        rival = {"estimators.quick.changes.observations.jarpa_V": {"sigma": "log_cv", "cv": 0.3}}
        study = load_study(write_study(rival)).fingerprints
        ready = prepare_fit(write_assessment(LOG_CV), None)
        return study["estimator quick under opmodel base"], ready.identity("a version")

    before = hashes()
    nudge(monkeypatch, np, "log1p")
    for here, there in zip(before, hashes(), strict=True):
        assert here == there and former(here) != former(there)


def test_a_fit_with_a_revised_hash_is_saved_and_made_again():
    for _ in range(2):
        fit(write_assessment(LOG_CV), changes={"sampler.ess": 100}, output="out")


def test_former_hashes_are_accepted_through_any_hash_that_is_made_of_them():
    table = np.array([1 / 3, np.nan])
    now, then = (fingerprint({"a": made(table)}) for made in (portable_fingerprint, fingerprint))
    assert now != then and recognises(now, then) and recognises(now, str(now))
    assert not recognises(fingerprint({"a": portable_fingerprint(table + 1e-8)}), then)
    assert portable_fingerprint(table) == portable_fingerprint(np.array([1 / 3, -np.nan]))


def test_an_audit_that_the_release_began_keeps_its_folder():
    study = load_study(write_study({"opmodels": {"gamma_6": {}}}))
    inputs, fresh = identity(study, "stress"), default_output(study, "stress")
    (old := Path("results", f"study-stress-{former(inputs)[:8]}")).mkdir(parents=True)
    assert default_output(study, "stress") == old != fresh
    (old / "study.json").write_text(f'{{"attributes": {{"inputs_hash": "{former(inputs)}"}}}}')
    refuse_overwrite(old, inputs, "study.json")


def test_an_old_study_that_is_carried_on_can_then_move(monkeypatch, as_where_saved):
    shutil.copytree(DATA / "format_1/unfinished", "out")
    study, options = DATA / "format_1/study.yaml", {"output": "out", "cluster": THREADS}
    results = run(study, changes={"mix_versions": True}, **options)
    as_where_saved.undo()
    nudge(monkeypatch, special, "gammaincc")
    assert run(study, **options)["estimate"].equals(results["estimate"])
