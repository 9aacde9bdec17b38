"""A dataset's errata apply wherever a score is about unseen people, and nowhere else."""

import csv
import io
from dataclasses import replace
from pathlib import Path

import pytest

from knee_emg.audit import audit
from knee_emg.data import Cohort, Dataset, load_cohort, read_errata, registry
from knee_emg.errors import InputError
from knee_emg.harness import (
    compare,
    feature_table,
    fit_model,
    learning_curve,
    load_model,
    read_records,
    run,
)
from knee_emg.harness.saved_models import why_not_external
from knee_emg.harness.session import untracked
from knee_emg.records import WITHOUT_ERRATA, current, question
from knee_emg.report.pages.leaderboard import boards
from knee_emg.report.write import files_of
from knee_emg.signal import TimeDomain
from tests.harness.test_stale_results import QUICK, reasons, records_of
from tests.helpers import ROOT, changed, paper_of, walkers

ERRATA = """
[[errata]]
id = "twins"
summary = "1 and 3 are one person"
action = "same_person"
recordings = {{ sim001-walking = "{}", sim003-walking = "{}" }}
evidence = "made up"

[[errata]]
id = "doubt"
summary = "a walk of 5 is left out"
action = "leave_out"
recordings = {{ sim005-walking = "{}" }}
evidence = "made up"

[[errata]]
id = "swap"
summary = "the activities of 2 are swapped back"
action = "swap_activities"
recordings = {{ sim002-walking = "{}", sim002-sitting = "" }}
evidence = "made up"
"""


@pytest.fixture
def cohort(monkeypatch, tmp_path):
    """Simulated recordings, registered as a dataset that has one erratum of each kind."""
    made = Cohort(walkers(8, 10, activities=["walking", "sitting"]).recordings)
    digests = {r.name: r.digest[:16] for r in made.recordings}
    file = tmp_path / "errata.toml"
    file.write_text(ERRATA.format(*(digests[f"sim00{n}-walking"] for n in (1, 3, 5, 2))))
    registry.all_datasets()
    dataset = Dataset(name="lab", digest=made.digest, errata=file, load=lambda: made)
    monkeypatch.setitem(registry._datasets, "lab", dataset)
    return made


def by_hand(cohort):
    """The same corrections, as a user would make them in a manifest."""
    recordings = []
    for r in cohort.recordings:
        if r.subject in ("sim001", "sim003"):
            r = replace(r, subject="sim001+sim003")
        if r.subject == "sim002":
            r = replace(r, activity={"walking": "sitting", "sitting": "walking"}[r.activity])
        recordings += [r] * (r.name != "sim005-walking")
    return Cohort(recordings)


def listing(cohort):
    return [(r.name, r.subject, r.activity, r.label) for r in cohort.recordings]


def test_corrected_gives_the_corrections_and_can_be_undone(cohort):
    corrected = cohort.corrected()
    assert listing(corrected) == listing(by_hand(cohort))
    assert (corrected.dataset, corrected.digest) == ("lab", cohort.digest)
    assert corrected.corrected() is corrected and corrected.as_distributed() is cohort
    assert corrected.census == "3 healthy and 4 abnormal subjects"
    by_activity = cohort.with_target("activity").corrected()
    assert listing(by_activity) == listing(by_hand(cohort).with_target("activity"))
    plain = walkers()
    assert plain.corrected() is plain


def test_they_follow_the_samples_through_other_names_and_resampling(cohort):
    def renamed(r):
        name = r.name if r.name == "sim002-sitting" else f"x{r.name}"
        return {"subject": r.subject.replace("sim", "p"), "name": name}

    assert "p001+p003" in changed(cohort, renamed).corrected().subjects
    assert listing(load_cohort("lab", resample=500).corrected()) == listing(by_hand(cohort))


@pytest.mark.slow
@pytest.mark.parametrize("asked", [{}, {"target": "activity"}, {"activities": ["walking"]}])
def test_unseen_scores_are_those_of_the_corrected_cohort_and_the_papers_do_not_move(cohort, asked):
    paper, unseen = records_of(paper_of(), cohort.corrected(), **asked)
    plain = records_of(paper_of(), cohort, errata=False, **asked)
    [expected] = records_of(paper_of(), by_hand(cohort), protocol="subject", **asked)
    assert paper.scores == plain[0].scores and not paper.errata and not plain[0].lacks_errata
    assert unseen.scores == expected.scores != plain[1].scores
    assert unseen.errata_ids == ("doubt", "swap", "twins") and plain[1].lacks_errata
    assert "sim005-walking" in unseen.cohort.left_out
    assert [r.id for r in current([paper, unseen]).records] == [paper.id, unseen.id]


def test_a_part_of_the_dataset_gets_a_warning_in_place_of_its_errata(cohort, caplog):
    [record] = records_of(paper_of(), Cohort(cohort.doing(["walking"])), protocol="subject")
    assert not record.errata
    assert "errata are not applied (1 and 3 are one person" in caplog.text


@pytest.mark.slow
def test_scores_with_different_errata_are_never_paired_or_ranked(cohort):
    old = records_of(paper_of(), cohort, errata=False)
    old += records_of(paper_of(), cohort, learning_curve, errata=False)
    [new] = records_of(paper_of(), cohort, protocol="subject")
    later = records_of(paper_of(), cohort, protocol="subject", errata=False)
    other = records_of(paper_of(name="other"), cohort, protocol="subject", errata=False)
    now = current([*old, new, *later, *other])
    assert [r.id for r in now.records] == [old[0].id, new.id, other[0].id]
    assert set(reasons(now).values()) == {question.NO_ERRATA}
    assert [len(board.entrants) for board in boards(now.pipelines)] == [1, 1]
    files = files_of(now)
    assert f"§ {WITHOUT_ERRATA}" in files["comparison.md"]
    both = [f"{100 * r.main_score.value:.1f} (" for r in (later[0], new)]
    assert files["errata.md"].index(both[0]) < files["errata.md"].rindex(both[1])


@pytest.mark.slow
def test_a_variant_can_show_what_the_errata_change_in_place_of_the_headline(cohort):
    [model] = paper_of().experiments
    others = [replace(model, id="other"), replace(model, id="cheap", variant="a stand-in")]
    paper = replace(paper_of(), experiments=[model, *others])
    runs = records_of(paper, cohort, protocol="subject", only=["other", "cheap"], errata=False)
    runs += records_of(paper, cohort, protocol="subject", only=["model", "other", "cheap"])
    [row] = [line for line in files_of(current(runs))["errata.md"].splitlines() if "| [" in line]
    assert "cheap" in row


@pytest.mark.slow
def test_the_report_gives_the_folds_and_keeps_the_twin_without_errata(cli, store, cohort):
    asked = "run", "baselines", "--only", "band-power", "--data", "lab", "--jobs", 1
    assert WITHOUT_ERRATA in " ".join(cli(*asked, "--no-errata").out.split())
    assert "1 and 3 are one person" in " ".join(cli(*asked, "--details").out.split())
    cli("report")
    records = read_records("report/results.csv")
    assert sorted(r.settings.errata for r in records) == [False, False, True]
    assert "3 runs agree" in cli("verify", "report/results.csv", *asked[4:]).out
    [windows] = [r.predictions for r in records if r.errata]
    rows = list(csv.DictReader(io.StringIO(Path("report/folds.csv").read_text("utf-8"))))
    listed = {(r["recording"], r["person"], r["fold_sitting_walking"]) for r in rows}
    tested = zip(windows["recording"], windows["subject"], windows["fold"].map(str), strict=True)
    assert listed == {*tested, ("sim005-walking", "", "")}

    cli("run", "baselines", "--only", "lda", *asked[4:], "--no-errata", "--results", "lda.csv")
    metrics = store.client.get_run(read_records("lda.csv")[0].id).data.metrics
    assert "unseen_without_errata" in metrics and "unseen" not in metrics


@pytest.mark.slow
def test_the_audit_counts_people_truly_and_its_ladder_has_a_step_for_the_errata(cohort):
    with untracked():
        audited, checks = audit(paper_of(), cohort, QUICK, draws=1, permutations=0).records
    assert "one of 7," in audited.score("subject_naming").finding
    assert audited.errata == checks.errata != ()
    for rung, errata in (("ladder_person", False), ("ladder_errata", True)):
        [unseen] = records_of(paper_of(), cohort, protocol="subject", errata=errata)
        assert audited.score(rung).value == unseen.main_score.value


@pytest.mark.slow
def test_both_cohorts_of_an_external_test_are_corrected(cohort):
    other = Cohort(replace(r, subject=f"x{r.subject}") for r in walkers(4, seed=1).recordings)
    for first, second in ((cohort, other), (other, cohort)):
        [record] = records_of(paper_of(), first, protocol="external", external=second)
        plain = [by_hand(each) if each is cohort else each for each in (first, second)]
        [expected] = records_of(paper_of(), plain[0], protocol="external", external=plain[1])
        assert record.scores == expected.scores and record.settings.errata


@pytest.mark.slow
def test_fit_compare_and_feature_table_use_them(store, cohort, caplog):
    run(paper_of(), cohort, replace(QUICK, protocol="subject", errata=False))
    model = load_model(fit_model(paper_of(), cohort, QUICK))
    assert len(model.card.recordings) == 15 and "no unseen-subject score" in model.unseen_score()
    assert "sim003" in why_not_external(model, walkers(4, seed=1).recordings[2:3])
    found = compare(paper_of(), "baselines/majority", cohort, QUICK)
    assert found.subjects == 7 and f"{found.scores[0].value:.1%}" in model.unseen_score()
    as_distributed = load_model(fit_model(paper_of(), cohort, replace(QUICK, errata=False)))
    assert WITHOUT_ERRATA in as_distributed.unseen_score()

    def subjects(given, **more):
        table = feature_table(given, TimeDomain(["mav"]), **{"settings": QUICK, **more})
        return table["subject"].nunique()

    assert subjects(cohort, block_seconds=5) == subjects(cohort.corrected()) == 7
    assert subjects(cohort, block_seconds=5, settings=replace(QUICK, errata=False)) == 8
    assert "as distributed" not in caplog.text
    assert subjects(cohort) == 8 and "cohort.corrected()" in caplog.text


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", r"no table \[\[errata\]\]"),
        (ERRATA.replace("same_person", "merge"), "the action must be one of"),
        (ERRATA.replace('evidence = "made up"', ""), "evidence"),
    ],
)
def test_a_faulty_file_of_errata_is_refused_by_name(text, said):
    Path("errata.toml").write_text(text.format(*"abcd"))
    with pytest.raises(InputError, match=rf"errata\.toml.*{said}"):
        read_errata("errata.toml")


def test_the_uci_set_holds_21_people_of_whom_20_have_a_walk(uci):
    corrected = uci.corrected()
    assert len(uci.subjects) == 22 and len(uci.recordings) == 66
    assert len(corrected.errata) == 3 and len(corrected.subjects) == 21
    assert len({r.subject for r in corrected.doing(["walking"])}) == 20
    by_name = {r.name: r for r in corrected.recordings}
    assert "7Nmar" not in by_name and by_name["1Nmar"].subject == by_name["2Nsen"].subject
    # Whatever its name, each recording must now work the muscles of its activity.
    for r in corrected.doing(["sitting", "standing"]):
        quadriceps, hamstrings = (r.samples[rows].std(axis=1).mean() for rows in ([0, 2], [1, 3]))
        assert (quadriceps > hamstrings) == (r.activity == "sitting"), r.name


def test_the_manual_names_every_erratum_of_the_uci_set():
    page = (ROOT / "docs/background/uci.md").read_text("utf-8")
    for erratum in read_errata(ROOT / "knee_emg" / "data" / "datasets" / "uci_errata.toml"):
        assert f"`{erratum.id}`" in page and erratum.certainty in page
