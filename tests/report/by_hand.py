"""Records of runs, made by hand."""

from dataclasses import replace

from knee_emg.records import (
    CohortFacts,
    FilterScores,
    Kind,
    Provenance,
    RecordedSettings,
    RunRecord,
    SecondCohort,
    current,
)
from knee_emg.report.write import files_of
from knee_emg.scores import Alternative, Interval, Score, SubjectScore
from knee_emg.study import facts_of


def record(*scores, protocol="paper", experiment="model", created="1", repeats=1, seed=0, **fields):
    """A bare number is the accuracy."""
    usual = {
        "id": f"{experiment}-{protocol}-{created}",
        "paper": "mine",
        "identity": experiment,
        "activities": ("walking",),
        "cohort": CohortFacts(name="uci"),
        "settings": RecordedSettings(seed=seed, repeats=repeats, scoring=2),
        "provenance": Provenance(created=created),
        "scores": tuple(s if isinstance(s, Score) else Score("accuracy", s) for s in scores),
    }
    return RunRecord(experiment=experiment, protocol=protocol, **usual | fields)


def spread(metric, value, alternatives, library_defaults=None):
    listed = tuple(
        Alternative(*each, each[1].startswith(("seed=", "random_state="))) for each in alternatives
    )
    return Score(metric, value, alternatives=listed, library_defaults=library_defaults)


def varied(*scores, **fields):
    return record(*scores, kind=Kind.ALTERNATIVES, id="varied", **fields)


def external(cohort, healthy, sensitivity, filters=()):
    """A run on 18 healthy people, of whom ``healthy`` were called so."""
    ways = []
    for name, count, found in filters:
        rates = dict.fromkeys(["specificity", "subject_specificity"], count / 18)
        ways.append(FilterScores(name, {**rates, "unseen_sensitivity": found}))
    second = SecondCohort(name=cohort, preparation=("Their devices differ.",), by_filter=(*ways,))
    wide = Interval(0.25, 0.75)
    return record(
        Score("specificity", healthy / 18, over_subjects=wide),
        Score("subject_specificity", healthy / 18, over_subjects=wide, count=healthy, total=18),
        Score("unseen_sensitivity", sensitivity, over_subjects=wide),
        protocol="external",
        external=second,
        id=f"on-{cohort}",
    )


def unseen(experiment, accuracies, classes=("healthy", "abnormal"), **fields):
    """A run under ``subject`` on s0, s1, …, who come in classes of equal size."""
    mean, size = sum(accuracies) / len(accuracies), len(accuracies) // len(classes)
    metrics = "accuracy", "balanced_accuracy", "subject_accuracy"
    scores = [Score(m, mean, over_subjects=Interval(mean - 0.1, mean + 0.1)) for m in metrics]
    subjects = [SubjectScore(f"s{n}", classes[n // size], a) for n, a in enumerate(accuracies)]
    return record(
        *scores, protocol="subject", experiment=experiment, subjects=(*subjects,), **fields
    )


def with_claims(records, paper):
    facts = facts_of(paper, paper.build())
    return [replace(each, claims=facts) for each in records]


def files(records, paper=None):
    return files_of(current(with_claims(records, paper) if paper else records))
