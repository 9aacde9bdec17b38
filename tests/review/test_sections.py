"""Each sentence follows the numbers. One real review's records are given other numbers."""

from dataclasses import replace
from unittest.mock import patch

import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from knee_emg.data import Cohort
from knee_emg.figures import Drawing
from knee_emg.harness import (
    Assumption,
    Claim,
    Experiment,
    Paper,
    Settings,
    UnseenSubjects,
    WindowHoldOut,
    run_papers,
)
from knee_emg.harness.session import untracked
from knee_emg.records import ListedAssumption
from knee_emg.review import review
from knee_emg.review.evidence import Effort, gather
from knee_emg.review.page import files_of
from knee_emg.scores import MAIN_METRIC, Interval, Score
from tests.audit.test_ladder import USUAL_RUNGS
from tests.helpers import walkers

LDA = Experiment("lda", LinearDiscriminantAnalysis())
PAPER = Paper(name="mine", experiments=[LDA], protocol=WindowHoldOut())
COHORT = Cohort(walkers().recordings)  # not marked as simulated, so that claims are shown


@pytest.fixture(scope="module")
def evidence(tmp_path_factory):
    with pytest.MonkeyPatch.context() as changes, untracked():
        changes.setattr(run_papers, "to_illustrate", lambda jobs: [])
        changes.setenv("KNEE_EMG_CACHE", str(tmp_path_factory.mktemp("cache")))
        changes.chdir(tmp_path_factory.mktemp("folder"))
        return gather(PAPER, COHORT, Settings(jobs=1), Effort(1, 1), None)


def text_of(evidence, name="review.md"):
    """Leave the ladder's figure undrawn, since that would take most of each test's time."""
    with patch.object(Drawing, "__call__", return_value=b""):
        return files_of(evidence, [])[name]


def with_run(evidence, old, **changes):
    records = [replace(r, **changes) if r is old else r for r in evidence.records]
    return replace(evidence, records=records)


def claiming(evidence, *claims, ours=0.9, reduced="", **facts):
    run = evidence.as_published
    facts = replace(run.claims, **{"claims": claims, "dataset": run.cohort.name, **facts})
    scores = (Score("accuracy", ours), Score("auc", 0.5))
    changed = with_run(evidence, run, claims=facts, scores=scores, reduced=reduced)
    return replace(changed, paper=replace(PAPER, claims=claims))


INFERRED = ListedAssumption("Solver", "svd", "inferred", experiments=("lda",))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("claim", "run", "said"),
    [
        ({"value": 0.91}, {}, "gives 90.0%, so the number is reproduced."),
        ({"value": 0.95, "sd": 0.06}, {}, "so the number is reproduced."),
        ({"value": 0.9, "decimals": 2}, {}, "reproduced to the printed digits"),
        ({"value": 0.91}, {"assumptions": (INFERRED,)}, "not that the authors did it so"),
        ({"value": 0.97}, {}, "which is lower by more than the tolerance"),
        ({"value": 0.8}, {}, "which exceeds it"),
        ({"value": 0.9, "repeats": 5}, {}, "the paper has 5 repeats, and we ran 1"),
        ({"value": 0.9}, {"dataset": "theirs"}, "not comparable: the paper's data is theirs"),
        ({"value": 0.9}, {"reduced": "epochs=1"}, "not comparable: our run departs"),
        ({"value": 0.9}, {"not_comparable": "known second-hand"}, "comparable: known second-hand."),
    ],
)
def test_a_claims_sentence(evidence, claim, run, said):
    text = text_of(claiming(evidence, Claim("lda", "accuracy", **claim), **run))
    assert said in text
    assert ("the number is reproduced" in text) == ("reproduced" in said or "authors" in said)


@pytest.mark.slow
def test_every_claim_is_counted_and_none_is_invented(evidence):
    assert "No published number was entered" in text_of(evidence)
    claims = Claim("lda", "accuracy", 0.9), Claim("lda", "auc", 0.9), Claim("svm", "accuracy", 0.9)
    text = text_of(claiming(evidence, *claims))
    assert "Of 2 published numbers checked: 1 reproduced, 1 where ours is lower." in text
    assert "Not computed: 1 other published number." in text


@pytest.mark.slow
def test_a_claim_is_not_shown_beside_simulated_data_or_another_target(evidence):
    claim = Claim("lda", "accuracy", 0.4321)
    assert "43.2%" in text_of(claiming(evidence, claim))
    assert "43.2%" not in text_of(claiming(evidence, claim, target="activity"))
    assert "43.2%" not in text_of(replace(claiming(evidence, claim), simulated=True))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("before", "unseen", "said"),
    [
        (0.95, (0.93, 0.8, 0.98), "The score holds"),
        (0.70, (0.93, 0.8, 0.98), "The score holds"),
        (0.95, (0.85, 0.6, 0.96), "too wide to establish a drop"),
        (0.95, (0.7, 0.55, 0.8), "above chance, but lower than"),
        (0.95, (0.6, 0.4, 0.78), "nor does it rule out a score of up to 78.0%"),
        (0.52, (0.52, 0.4, 0.7), "The interval includes chance"),
        (0.95, (0.2, 0.1, 0.4), "lies below chance"),
    ],
)
def test_the_sentence_on_unseen_subjects(evidence, before, unseen, said):
    score = Score(MAIN_METRIC, unseen[0], over_subjects=Interval(*unseen[1:]))
    changed = with_run(evidence, evidence.unseen, scores=(score,))
    changed = with_run(changed, changed.as_published, scores=(Score(MAIN_METRIC, before),))
    assert said in text_of(changed)


@pytest.mark.slow
def test_a_permutation_test_in_the_methods_favour_is_not_left_out_of_the_summary(evidence):
    score = Score(MAIN_METRIC, 0.65, over_subjects=Interval(0.45, 0.8))
    changed = with_run(evidence, evidence.unseen, scores=(score,))
    for found in (True, False):
        test = Score("permutation_p", 0.05 if found else 0.4, found=found)
        text = text_of(with_run(changed, changed.audit, scores=(test,)))
        assert ("does favour the real labels" in text) == found


@pytest.mark.slow
@pytest.mark.parametrize(
    ("values", "said"),
    [
        ([0.95, None, 0.9, None, 0.6, 0.62], "drop, 30.0 points, is at “No person on both sides”"),
        ([0.95, 0.7, 0.7, 0.7, 0.6, None], "drop, 25.0 points, is at “Nothing fitted before"),
        ([0.9, None, 0.88, None, 0.99, None], "from 90.0% to 99.0%. No single rung lowers it"),
    ],
)
def test_the_sentence_on_the_ladder(evidence, values, said):
    scores = tuple(map(Score, USUAL_RUNGS, values))
    text = text_of(with_run(evidence, evidence.audit, scores=scores))
    assert said in text and "depends on the order" in text


@pytest.mark.slow
def test_baselines_are_judged_after_holms_correction(evidence):
    # By hand: 3 × 0.01 = 0.03, 2 × 0.02 = 0.04, and then 2 × 0.03 = 0.06.
    def text_for(*outcomes):
        pairs = zip(evidence.comparisons[:3], outcomes, strict=True)
        comparisons = [replace(each, difference=d, p=p) for each, (d, p) in pairs]
        return text_of(replace(evidence, comparisons=comparisons))

    said = (
        "scores higher than majority; it scores lower than lda; it cannot be told from band-power"
    )
    assert said in text_for((0.3, 0.01), (-0.2, 0.02), (0.1, 0.5))
    text = text_for((0.3, 0.01), (-0.2, 0.03), (0.1, 0.5))
    assert "cannot be told from lda and band-power" in text and "| 0.060 |" in text


@pytest.mark.slow
def test_a_users_text_stays_text(evidence):
    odd = "<b>$a|b$</b> *c* </head>"
    paper = replace(PAPER, title=odd, citation=odd, assumptions=[Assumption(odd, odd, "stated")])
    changed = replace(evidence, paper=paper, failures=[odd])
    markdown, page = text_of(changed), text_of(changed, "review.html")
    assert markdown.count(r"&lt;b&gt;\$a\|b\$&lt;/b&gt; \*c\* &lt;/head&gt;") == 5
    assert "<b>$" not in page and page.count("&lt;b&gt;$a|b$") == 6


@pytest.mark.slow
def test_a_paper_that_splits_by_subject_is_charged_with_no_leak(store, evidence):
    assert "common practice" in text_of(evidence)
    other = Experiment("other", LinearDiscriminantAnalysis("lsqr"))
    paper = replace(PAPER, protocol=UnseenSubjects(), experiments=[LDA, other], headline="other")
    written = review(paper, COHORT, Settings(jobs=1), draws=1, permutations=0)
    text = written.page.with_suffix(".md").read_text("utf-8")
    assert written.failures == [] and "already keeps training and test subjects apart" in text
    assert "common practice" not in text and "no ladder" in text
    assert "Of the 2 experiments run, only other is audited" in text


@pytest.mark.slow
def test_on_the_real_data_a_claim_gets_the_repeats_that_it_needs(store, uci):
    claims = [Claim("lda", "accuracy", 0.2, repeats=3)]
    paper = replace(PAPER, activities=["walking"], claims=claims)
    written = review(paper, uci, Settings(jobs=1), draws=1, permutations=0, ladder=False)
    text = written.page.with_suffix(".md").read_text("utf-8")
    assert "| 3 | differs (ours is higher) |" in text and "9 healthy" in text
    assert {r.activities for r in written.records if r.protocol} == {("walking",)}
