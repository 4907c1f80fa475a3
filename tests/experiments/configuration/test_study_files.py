"""Defaults lists, a user's own groups and interpolation, against Hydra where it can say."""

from pathlib import Path

import pytest
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

from rorqual import conf
from rorqual.core.errors import InputError
from rorqual.experiments.configuration.documents import study_document
from rorqual.experiments.configuration.jobs import plan_sweep
from rorqual.experiments.studies.spec import StudySpec

OWN = {"hydra.searchpath": ["conf"]}


def planned(study, over, changes):
    def compose(source, own, answers):
        return study_document(source, own, StudySpec, answers)

    return plan_sweep("run", study, over, changes, compose, None)


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text, "utf-8")
    return name


def composed(source, changes=None):
    return study_document(source, changes, StudySpec).document


def study(text, changes=None):
    return composed(write("study.yaml", text), changes)


@pytest.mark.parametrize(
    ("text", "changes"),
    [
        ("defaults: [experiment: robustness]", {}),
        ("experiment: robustness\nseed: 3", {"seed": 3}),
        ("defaults: [experiment: robustness, _self_]\nreplicates: 3", {"replicates": 3}),
        ("defaults: [_self_, experiment: robustness]\nreplicates: 3", {}),
        ("defaults: [experiment: robustness, opmodel: tourist]", {"opmodel": "tourist"}),
        ("defaults: [experiment: robustness, optional sampler: none]", {}),
        ("defaults: [experiment: robustness, truth: johnston2005]", {"truth": "johnston2005"}),
        ("defaults: [experiment: robustness, override sampler: classic]", {"sampler": "classic"}),
        ("defaults: [experiment: robustness]\ntruth: {K: {D: 9}}", {"truth.K.D": 9}),
        ("defaults: [experiment: robustness]\nopmodels: [kf_base]", {"opmodel": "kf_base"}),
        ("defaults: [experiment: robustness]\nopmodels: {base: null}", {"opmodels.base": None}),
        (
            "defaults: [experiment: robustness, opmodel: [base, gamma_6]]",
            {"opmodels": ["base", "gamma_6"]},
        ),
        (
            "defaults: [experiment: robustness, opmodel@opmodels.mine: tourist]",
            {"opmodels.mine.extends": "tourist"},
        ),
        (
            "defaults: [experiment: robustness, opmodel: tourist]\n"
            "opmodel: {interchange: {rate: 0.3}}",
            {"opmodel": "tourist", "opmodel.interchange.rate": 0.3},
        ),
    ],
)
def test_a_defaults_list_gives_what_the_same_overrides_give(text, changes):
    assert study(text) == composed("robustness", changes)


def test_overrides_choose_among_the_defaults():
    text = "defaults: [experiment: robustness, sampler: classic, opmodel: tourist]\nseed: 4"
    changes = {"experiment.name": "calibration", "sampler": None, "opmodel.name": "gamma_6"}
    assert study(text, changes) == composed("calibration", {"seed": 4, "opmodel": "gamma_6"})
    narrowed = study(text, {"opmodels": ["base", "kf_base"]})
    assert list(narrowed["opmodels"]) == ["base", "kf_base"]


def test_files_are_laid_in_the_order_that_hydra_lays_them():
    write("size/large.yaml", "# @package _global_\ndefaults: [small]\nreplicates: 90\nseed: 2")
    write("size/small.yaml", "# @package _global_\nreplicates: 9\ninterval: 0.5\ntolerance: 0.2")
    write("common.yaml", "seed: 5\ntolerance: 0.3\ntitle: ${replicates} of seed ${seed}")
    text = "defaults: [common, size: small, _self_]\ninterval: 0.8\ntruth: leaper2011"
    ours = study(text, {"size": "large"})
    with initialize_config_dir(str(Path.cwd()), version_base="1.3"):
        theirs = OmegaConf.to_container(compose("study", ["size=large"]), resolve=True)
    del theirs["truth"]
    assert {key: ours[key] for key in theirs} == theirs
    assert ours["title"] == "90 of seed 2"


def test_a_users_groups_are_found_and_take_the_place_of_ours():
    write("conf/opmodel/sabbatical.yaml", "extends: sabbatical\ninterchange: {rate: 0.4}")
    write("conf/opmodel/mine.yaml", "defaults: [tourist]\ntitle: Mine\ninterchange: {rate: 0.2}")
    write("conf/sampler/quick.yaml", "name: classic\ndraws: 500")
    write("conf/cluster/two.yaml", "workers: 2")
    write("conf/truth/own.yaml", "assessment: a.yaml")
    write("conf/estimator/steep.yaml", "changes: {mu: 5}")
    write(
        "conf/experiment/trial.yaml",
        "# @package _global_\ndefaults: [/truth: own, /estimator: steep]\n"
        "opmodels: [sabbatical, mine]",
    )
    changes = OWN | {"sampler.name": "quick", "cluster.name": "two"}
    given = study_document("trial", changes, StudySpec)
    assert given.document == {
        "truth": {"assessment": str(Path("conf/truth/a.yaml").resolve())},
        "opmodels": {
            "sabbatical": {"interchange": {"kind": "sabbatical", "rate": 0.4}},
            "mine": {"interchange": {"kind": "tourist", "rate": 0.2}, "title": "Mine"},
        },
        "estimators": {"steep": {"_target_": "rorqual.estimators.MixingSIR", "changes": {"mu": 5}}},
        "sampler": {"name": "classic", "draws": 500},
    }
    assert given.launch.cluster == {"workers": 2}


def test_an_experiment_can_build_on_the_one_whose_place_it_takes():
    write("conf/experiment/robustness.yaml", "defaults: [robustness]\nreplicates: 3")
    assert composed("robustness", OWN) == composed("robustness", {"replicates": 3})


def test_a_users_class_is_looked_for_beside_their_groups():
    write("conf/opmodel/mine.yaml", "_target_: models.Mine")
    write("conf/models.py", "")
    given = study_document("leaper2011", OWN | {"opmodel": "mine"}, StudySpec)
    assert given.folder == Path("conf").resolve()


def test_interpolation_sees_overrides_defaults_and_the_environment(monkeypatch):
    monkeypatch.setenv("DATA", str(Path("far").resolve()))
    monkeypatch.setenv("MODEL", "tourist")
    text = (
        "rate: 0.1\narea: 4.10\ntitle: ${opmodel} at ${opmodel.interchange.rate}, ${area} \\${x}\n"
        "truth:\n  assessment: ${oc.env:DATA}/a.yaml\n"
        "opmodel:\n  name: ${oc.env:MODEL}\n  interchange:\n    rate: ${rate}\n"
        "output: out/${seed}"
    )
    given = study_document(write("near/study.yaml", text), {"rate": 0.25}, StudySpec)
    assert given.document["title"] == "tourist at 0.25, 4.10 ${x}"
    assert given.document["opmodels"]["tourist"]["interchange"]["rate"] == 0.25
    assert given.document["truth"]["assessment"] == str(Path("far/a.yaml").resolve())
    assert given.launch.output == Path("out/1")
    StudySpec.parse(given.document)


def test_an_override_reaches_a_change_however_each_is_written():
    text = "truth: leaper2011\nopmodels: {a: {changes: {stocks.D.floor: 1, mu: null}}}"
    block = study(text, {"opmodel.changes.stocks.D.floor": 2})["opmodels"]["a"]
    assert block == {"changes": {"mu": None, "stocks": {"D": {"floor": 2}}}}


def test_a_dictconfig_of_our_groups_is_a_study():
    write("app/config.yaml", "defaults: [truth: leaper2011, opmodel: tourist, _self_]\nseed: 2")
    words = [f"hydra.searchpath=['{conf.FOLDER}']", "opmodel.interchange.rate=0.2"]
    with initialize_config_dir(str(Path("app").resolve()), version_base="1.3"):
        config = compose("config", words)
    assert composed(config) == study(
        "truth: leaper2011\nseed: 2\nopmodels: {tourist: {interchange: {rate: 0.2}}}"
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("defaults: [experiment: robust]", "Did you mean 'robustness'"),
        ("defaults: [opmodel: '???']", "You must specify 'opmodel'"),
        ("defaults: robustness", "write a list"),
        ("defaults: [override hydra/launcher: joblib]", "cluster=slurm"),
        ("defaults: [study]", "circle"),
        ("seed: ???", "give seed=VALUE"),
        ("seed: ${sead}", "seed: cannot resolve"),
        ("seed: ${seed}", "seed: cannot resolve"),
        ("title: ${seed", "title: cannot read"),
        ("rate: 0.1", "unknown key 'rate'"),
        ("hydra: {job: {chdir: true}}", "not supported"),
    ],
)
def test_mistakes_are_named(text, message):
    with pytest.raises(InputError, match=message):
        study(text)


@pytest.mark.parametrize(
    ("changes", "folder", "jobs"),
    [
        ({"output": "out"}, "out", ["out/seed=3", "out/seed=4"]),
        ({"output": "out/${seed}"}, "out", ["out/3", "out/4"]),
        ({"hydra.sweep.dir": "out"}, "out", ["out/0", "out/1"]),
        (
            {"output": "o", "hydra.sweep.subdir": "${hydra:job.num}_${seed}"},
            "o",
            ["o/0_3", "o/1_4"],
        ),
        (
            {"hydra.sweep.dir": "o", "hydra.sweep.subdir": "${hydra.job.override_dirname}"},
            "o",
            ["o/seed=3", "o/seed=4"],
        ),
    ],
)
def test_the_folders_of_a_sweep(changes, folder, jobs):
    plan = planned("leaper2011", {"seed": [3, 4]}, changes)
    assert (plan.folder, [job.folder for job in plan.jobs]) == (Path(folder), [*map(Path, jobs)])
    assert [job.changes for job in plan.jobs] == [{"seed": 3}, {"seed": 4}]


def test_the_jobs_of_a_sweep_share_one_moment_and_no_folder():
    plan = planned("leaper2011", {"seed": [3, 4]}, {"hydra.sweep.dir": "${now:%S%f}"})
    assert {job.folder.parent for job in plan.jobs} == {plan.folder}
    with pytest.raises(InputError, match="a folder of its own"):
        planned("leaper2011", {"seed": [3, 4]}, {"hydra.sweep.subdir": "same"})
