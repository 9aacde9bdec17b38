"""Each sentence follows the numbers. One real review's records are given other numbers."""

import re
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
from knee_emg.review.commands import Request, command_blocks
from knee_emg.review.evidence import BASELINES, Effort, gather
from knee_emg.review.page import files_of
from knee_emg.review.summary import summary_of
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
        ({"value": 0.91}, {}, {"verdict": "reproduced", "ours": "90.0%", "inferred": False}),
        ({"value": 0.95, "sd": 0.06}, {}, {"verdict": "reproduced", "published": "95.0%"}),
        ({"value": 0.9, "decimals": 2}, {}, {"verdict": "exact"}),
        ({"value": 0.91}, {"assumptions": (INFERRED,)}, {"inferred": True}),
        ({"value": 0.97}, {}, {"verdict": "lower"}),
        ({"value": 0.8}, {}, {"verdict": "higher"}),
        ({"value": 0.9, "repeats": 5}, {}, {"their_repeats": 5, "our_repeats": 1}),
        ({"value": 0.9}, {"dataset": "theirs"}, {"their_data": "theirs"}),
        ({"value": 0.9}, {"reduced": "epochs=1"}, {"reduced": "epochs=1"}),
        ({"value": 0.9}, {"not_comparable": "known second-hand"}, {"stated": "known second-hand"}),
    ],
)
def test_a_claims_sentence(evidence, claim, run, said, told):
    text = text_of(claiming(evidence, Claim("lda", "accuracy", **claim), **run))
    [facts], reasons = told["claim"], told["why_not_comparable"]
    assert said.items() <= (reasons[0] if reasons else facts).items()
    assert bool(reasons) == (facts["verdict"] == "not comparable")
    assert not reasons or all(str(value) in text for value in said.values())


@pytest.mark.slow
def test_every_claim_is_counted_and_none_is_invented(evidence, told):
    text_of(evidence)
    assert told["no_verdict"][0]["reason"] == "no claims"
    claims = Claim("lda", "accuracy", 0.9), Claim("lda", "auc", 0.9), Claim("svm", "accuracy", 0.9)
    text_of(claiming(evidence, *claims))
    assert told["tally"] == [
        {"total": 2, "agreeing": 1, "higher": 0, "lower": 1, "not_comparable": 0}
    ]
    assert told["claim_notes"][0]["not_computed"] == 1


@pytest.mark.slow
@pytest.mark.parametrize("found", [True, False])
def test_the_summary_leads_with_permuted_labels_if_they_score_well(evidence, found):
    control = Score("random_diagnoses", 0.995, found=found, compared_with=0.987)
    changed = claiming(evidence, Claim("lda", "accuracy", 0.8))
    first = summary_of(with_run(changed, changed.audit, scores=(control,)))[0]
    assert ("98.7%" in first) == found and "80.0%" not in first


@pytest.mark.slow
def test_each_lead_is_the_difference_of_the_scores_as_printed(evidence):
    table = text_of(evidence).split("## Unseen subjects and baselines")[1]
    method, *baselines = map(float, re.findall(r"\| ([\d.]+)%", table))
    leads = list(map(float, re.findall(r"\| ([-+][\d.]+) \(", table)))
    assert leads == pytest.approx([method - each for each in baselines]) and len(leads) == 4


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
        (0.95, (0.93, 0.8, 0.98), "holds"),
        (0.70, (0.93, 0.8, 0.98), "holds"),
        (0.95, (0.85, 0.6, 0.96), "too wide"),
        (0.95, (0.7, 0.55, 0.8), "lower"),
        (0.95, (0.6, 0.4, 0.78), "includes chance"),
        (0.52, (0.52, 0.4, 0.7), "includes chance"),
        (0.95, (0.2, 0.1, 0.4), "below chance"),
    ],
)
def test_the_sentence_on_unseen_subjects(evidence, before, unseen, said, told):
    score = Score(MAIN_METRIC, unseen[0], over_subjects=Interval(*unseen[1:]))
    changed = with_run(evidence, evidence.unseen, scores=(score,))
    changed = with_run(changed, changed.as_published, scores=(Score(MAIN_METRIC, before),))
    text_of(changed)
    assert told["main_finding"] == [{"finding": said}]
    assert [(f["outcome"], f["highest"]) for f in told["unseen"]] == [(said, unseen[2])]


@pytest.mark.slow
def test_a_permutation_test_in_the_methods_favour_is_not_left_out_of_the_summary(evidence):
    score = Score(MAIN_METRIC, 0.65, over_subjects=Interval(0.45, 0.8))
    changed = with_run(evidence, evidence.unseen, scores=(score,))
    for found in (True, False):
        test = Score("permutation_p", 0.05 if found else 0.4, found=found)
        text = text_of(with_run(changed, changed.audit, scores=(test,)))
        assert ("p = 0.05" in text) == found


@pytest.mark.slow
@pytest.mark.parametrize(
    ("values", "said"),
    [
        ([0.95, None, 0.9, None, 0.6, 0.62], {"drop": 30, "rung": "No person on both sides"}),
        ([0.95, 0.7, 0.7, 0.7, 0.6, None], {"drop": 25, "last": 0.6}),
        ([0.9, None, 0.88, None, 0.99, None], {"drop": None, "first": 0.9, "last": 0.99}),
    ],
)
def test_the_sentence_on_the_ladder(evidence, values, said, told):
    text_of(with_run(evidence, evidence.audit, scores=tuple(map(Score, USUAL_RUNGS, values))))
    assert (said | {"ends_differ": True}).items() <= told["ladder"][-1].items()


@pytest.mark.slow
def test_baselines_are_judged_after_holms_correction(evidence, told):
    # By hand: 3 × 0.01 = 0.03, 2 × 0.02 = 0.04, and then 2 × 0.03 = 0.06.
    def text_for(*outcomes):
        pairs = zip(evidence.comparisons[:3], outcomes, strict=True)
        comparisons = [replace(each, difference=d, p=p) for each, (d, p) in pairs]
        return text_of(replace(evidence, comparisons=comparisons))

    majority, lda, bands, _ = BASELINES.values()
    text_for((0.3, 0.01), (-0.2, 0.02), (0.1, 0.5))
    assert "| 0.060 |" in text_for((0.3, 0.01), (-0.2, 0.03), (0.1, 0.5))
    assert told["baselines"] == [
        {"higher": [majority], "lower": [lda], "unclear": [bands]},
        {"higher": [majority], "lower": [], "unclear": [lda, bands]},
    ]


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
def test_on_the_real_data_a_claim_gets_the_repeats_that_it_needs(store, uci_folder, told):
    claims = [Claim("lda", "accuracy", 0.2, repeats=3)]
    paper = replace(PAPER, activities=["walking"], claims=claims)
    written = review(paper, uci_folder, Settings(jobs=1), draws=1, permutations=0, ladder=False)
    text = written.page.with_suffix(".md").read_text("utf-8")
    assert "| 3 | differs (ours is higher) |" in text and "9 healthy" in text
    assert {r.activities for r in written.records if r.protocol} == {("walking",)}
    assert told["commonest_class"][0] == {"name": "abnormal", "accuracy": pytest.approx(0.82, 0.01)}
    [confounds] = told["confounds"]
    assert [each.split()[0] for each in confounds["removed"]] == ["Length"]
    assert confounds["remaining"] and "Length" not in " ".join(confounds["remaining"])
    assert told["confound_warning"] and len(told["unseen_notes"][0]["head_start"]) == 2


@pytest.mark.slow
def test_the_commands_name_the_uci_set_and_no_folder(uci, uci_folder, tmp_path):
    settings = Settings(options={"weights": "/home/referee/net.pt"})
    request = Request(
        str(tmp_path / "referee/p.py"), str(uci_folder), None, None, settings, Effort()
    )
    assert [block.command for block in command_blocks(request, uci)] == [
        "knee-emg review p.py --data uci --set weights=net.pt",
        "knee-emg verify review/results.csv --full --data uci",
    ]
