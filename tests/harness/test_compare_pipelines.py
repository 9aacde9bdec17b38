import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from sklearn.dummy import DummyClassifier
from sklearn.neighbors import KNeighborsClassifier

from knee_emg import InputError
from knee_emg.data import simulate
from knee_emg.harness import Settings, UnseenSubjects, compare, run
from knee_emg.harness.compare_pipelines import side_of, source_of
from tests.helpers import SMALL, paper_of, walkers

ONE_JOB = Settings(jobs=1)
CONSTANT = paper_of(DummyClassifier(strategy="constant", constant=1), name="constant")
METHOD = """
import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from knee_emg.harness import Experiment, Paper, register
from my_answers import ANSWER

class Always(ClassifierMixin, BaseEstimator):
    def fit(self, x, y):
        print("fitting")
        self.classes_ = np.unique(y)
        return self
    def predict(self, x):
        import my_answers
        assert my_answers.ANSWER == ANSWER
        return np.full(len(x), ANSWER)
    def predict_proba(self, x):
        return np.eye(2)[self.predict(x)]

print("loading")
register(Paper(name="mine", activities=["walking"], experiments=[Experiment("a/b", Always())]))
"""


@pytest.mark.slow
def test_the_difference_is_a_less_b_as_worked_from_the_predictions(store):
    found = compare(paper_of(), (CONSTANT, "model"), walkers(12, effect=3), ONE_JOB)
    tested = found.records[0].predictions
    right = (tested["label"] == tested["predicted"]).groupby(tested["subject"], observed=True)
    assert found.difference == pytest.approx(right.mean().mean() - 0.5, abs=1e-6)
    assert 0 < found.ci_low < found.difference < found.ci_high
    assert found.conclusion.startswith("A scores higher than B")
    assert found.subjects_needed[5] > found.subjects_needed[10]
    assert "SIMULATED" in repr(found)


def test_a_pipeline_against_itself_shows_no_difference_and_no_equality(store):
    found = compare(paper_of(), paper_of(), walkers(), replace(ONE_JOB, subject_folds="loo"))
    assert (found.difference, found.p) == (0, 1)
    assert found.ci_low < 0 < found.ci_high
    assert "does not make them equal" in found.conclusion
    assert any("biases the score" in note for note in found.notes)


def test_papers_that_differ_get_the_same_activities_folds_and_blocks(store):
    a = replace(paper_of(), activities=["walking", "sitting"])
    b = replace(CONSTANT, activities=["walking"], subject_protocol=UnseenSubjects(2, 2.5))
    found = compare(a, b, simulate(6, 5), ONE_JOB)
    columns = ["fold", "subject", "recording", "start"]
    assert np.array_equal(*(record.predictions[columns] for record in found.records))
    assert found.records[0].activities == ("walking",)
    assert found.records[0].split == "2 stratified subject folds, 5 s blocks"
    for option in ("--activities", "--subject-folds", "--block-seconds"):
        assert option in " ".join(found.notes)


def test_a_side_that_was_run_before_comes_from_the_cache_and_not_from_the_store(store):
    paper, cohort, stages = paper_of(), walkers(), []
    [stored] = run(paper, cohort, replace(ONE_JOB, protocol="subject")).records
    found = compare(paper, paper, cohort, ONE_JOB, lambda stage, *_: stages.append(stage))
    assert (found.reused, stages) == ((False, False), [])
    assert found.records[0].id != stored.id
    assert found.records[0].scores == stored.scores


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [1, 2])
def test_two_versions_of_a_file_keep_their_own_code(cli, store, jobs):
    for answer, folder in enumerate(map(Path, ("old.py", "new"))):
        folder.mkdir()
        (folder / "method.py").write_text(METHOD)
        (folder / "my_answers.py").write_text(f"ANSWER = {answer}")
    sides = "old.py/method.py/a/b", "new/method.py"
    found = json.loads(cli("compare", *sides, "--json", "--data", SMALL, "--jobs", jobs).out)
    assert (found["difference"], found["p"], found["simulated"]) == (0, 1, True)
    assert found["b"]["name"] == "new/method.py/a/b"
    runs = [store.client.get_run(found[side]["run_id"]).data for side in "ab"]
    assert [each.metrics["sensitivity"] for each in runs] == [0, 1]
    assert "my_answers" not in sys.modules
    assert Path("compare.png").read_bytes().startswith(b"\x89PNG")


def test_a_file_with_several_papers_needs_the_papers_name():
    second = 'register(Paper(name="other", experiments=[Experiment("a/b", Always())]))'
    Path("two.py").write_text(METHOD.replace("from my_answers import ANSWER", "") + second)
    with pytest.raises(InputError, match=r"two\.py/other/a/b"):
        side_of(source_of("two.py/a/b"), walkers(), ONE_JOB)
    for name in ("two.py/other", "two.py/other/a/b"):
        assert side_of(source_of(name), walkers(), ONE_JOB).paper.name == "other"


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (replace(CONSTANT, activities=["sitting"]), "none in common"),
        (replace(CONSTANT, target="activity"), "--target"),
        ("baselines/nothing", "no experiment 'nothing'"),
        ("nobody/lda", "no paper called nobody;"),
        ("lost/file.py/lda", "lost/file.py: no such file"),
        (3, "cannot compare 3"),
        (paper_of(KNeighborsClassifier(999)), "cannot be compared"),
    ],
)
def test_what_cannot_be_compared_is_refused(store, other, message):
    with pytest.raises(InputError, match=message):
        compare(other, replace(paper_of(), activities=["walking"]), simulate(4, 5), ONE_JOB)
