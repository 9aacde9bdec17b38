"""One set of checks for every registered paper, and their numbers on the real recordings."""

import re
from dataclasses import replace

import pytest
from sklearn.base import clone

from knee_emg import errors
from knee_emg.compute.fingerprints.keys import fingerprint
from knee_emg.compute.planning import plan
from knee_emg.harness import Experiment, Settings, UnseenSubjects, find_paper, run
from knee_emg.study.registry import all_papers
from tests.helpers import SMALL, changed, counted_run, scores, walkers

PAPERS = {paper.name: paper for paper in all_papers()}
NETWORKS = ("convlstm", "hosa")
MUSCLES = ("RF", "BF", "VM", "ST", "MG")


@pytest.mark.parametrize("paper", PAPERS.values(), ids=PAPERS)
class TestEveryPaper:
    def test_claims_and_headline_name_its_experiments(self, paper):
        ids = {experiment.id for experiment in paper.build(MUSCLES) if not experiment.variant}
        assert {paper.headline, *(claim.experiment for claim in paper.claims)} <= ids
        assert len({(c.table, c.row, c.column) for c in paper.claims}) == len(paper.claims)

    def test_it_cites_its_source_and_states_its_assumptions(self, paper):
        assert paper.title
        assert paper.assumptions
        assert (
            bool(paper.claims) == bool(re.match(r"10\.\d{4,}/", paper.doi)) == bool(paper.citation)
        )

    def test_its_default_run_has_the_headline_under_both_protocols(self, paper):
        jobs = plan([paper], walkers(), Settings())
        assert {job.protocol_name for job in jobs if job.headline} == {"paper", "subject"}

    def test_its_pipelines_are_cloneable_and_leave_seeds_to_the_harness(self, paper):
        estimators = [e.estimator for e in paper.build() if isinstance(e, Experiment)]
        assert estimators
        for estimator in estimators:
            seeds = [v for k, v in estimator.get_params().items() if k.endswith("random_state")]
            assert set(seeds) <= {None}
            assert fingerprint(clone(estimator)) == fingerprint(estimator)

    def test_list_shows_it(self, paper, cli):
        words = cli("list", paper.name).out.split()
        assert {e.id for e in paper.build()} | {paper.doi} - {""} <= set(words)


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(set(PAPERS) - set(NETWORKS)))
def test_each_classical_paper_runs_on_other_muscles_at_another_rate(name, store):
    cohort = walkers(4, 5, rate=600, muscles=["VL", "MG"])
    several = {"boosting": ["*"], "baselines": PAPERS["baselines"].default}
    only = several.get(name, [PAPERS[name].headline])
    paper = replace(PAPERS[name], protocol=replace(PAPERS[name].protocol, k=2))
    finished, _ = counted_run(paper, cohort, only=only)
    assert not finished.failures
    assert {r.protocol for r in finished.results if r.value is not None} == {"paper", "subject"}


@pytest.mark.slow
@pytest.mark.parametrize(("effect", "least", "most"), [(2, 0.85, 1), (0, 0.25, 0.75)])
def test_tuned_finds_a_planted_effect_and_stays_at_chance_without_one(effect, least, most, store):
    paper = replace(PAPERS["baselines"], subject_protocol=UnseenSubjects(k=2))
    finished, _ = counted_run(paper, walkers(32, effect=effect), only=["tuned"], protocol="subject")
    assert least <= scores(finished.results)["tuned", "subject", "balanced_accuracy"] <= most


def test_claims_are_all_there():
    counts = {name: len(paper.claims) for name, paper in PAPERS.items()}
    assert counts == {
        "swdeemd": 194,
        "imbalanced": 334,
        "comparative": 20,
        "hosa": 23,
        "convlstm": 8,
        "boosting": 5,
        "baselines": 0,
    }
    assert len(plan([PAPERS["swdeemd"]], walkers(), Settings(full=True, protocol="paper"))) == 48
    misprints = {
        claim.printed: claim.value for claim in PAPERS["imbalanced"].claims if claim.misprint
    }
    assert [value for printed, value in misprints.items() if printed.startswith("989")] == [0.989]


@pytest.mark.slow
def test_an_oversampler_that_cannot_work_leaves_the_others_to_finish(store):
    cohort = changed(walkers(4), lambda r: {"samples": r.samples[:, : 5000 if r.label else 700]})
    paper = replace(PAPERS["imbalanced"], protocol=replace(PAPERS["imbalanced"].protocol, k=2))
    finished, _ = counted_run(paper, cohort, only=["*/cart"], protocol="paper")
    assert {r.experiment for r in finished.results} == {"none/cart"}
    assert ["too few windows" in failure for failure in finished.failures] == [True] * 3


@pytest.mark.parametrize("name", NETWORKS)
def test_without_the_deep_extra_the_networks_say_what_to_install(name, cli, monkeypatch):
    monkeypatch.setattr(errors, "find_spec", lambda _: None)
    assert 'pip install ".[deep]"' in cli("run", name, "--data", SMALL, status=2).err


@pytest.mark.slow
def test_all_76_wavelet_cells_equal_the_printed_digits(uci, store):
    paper = find_paper("imbalanced")
    ours = scores(run(paper, uci, Settings(only=["wavelet/*"])).results)
    claims = [claim for claim in paper.claims if claim.table in ("Table 2", "Table 3")]
    assert len(claims) == 76
    assert [round(ours[c.experiment, "paper", c.metric], 5) for c in claims] == [
        float(c.printed) for c in claims
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "published", "points"),
    [
        (
            "swdeemd",
            {"accuracy": 99.0, "sens_spec_hmean": 98.4},
            {"accuracy": 1, "sens_spec_hmean": 2},
        ),
        ("imbalanced", {"accuracy": 93.1}, {"accuracy": 1.5}),
        ("comparative", {"accuracy": 91.3}, {"accuracy": 1.5}),
    ],
)
def test_headlines_reproduce_on_the_real_recordings(name, published, points, uci, store):
    paper = find_paper(name)
    finished = run(paper, uci, Settings(only=[paper.headline], protocol="paper"))
    rows = {row.metric: row for row in finished.results}
    for metric, value in published.items():
        assert 100 * rows[metric].value == pytest.approx(value, abs=points[metric])
        assert rows[metric].verdict == "reproduced"
