from dataclasses import replace

from knee_emg.records import Claim, CohortFacts, PaperFacts, match_of
from tests.report.by_hand import spread, varied

CLAIMS = Claim("model", "accuracy", 0.90), Claim("model", "sensitivity", 0.80)


def run_with(alternatives, claims=CLAIMS, ours=(0.90, 0.70), defaults=(None, None), **fields):
    """``alternatives`` gives each one's accuracy and sensitivity."""
    scores = [
        spread(metric, ours[i], [("S", n, v[i]) for n, v in alternatives.items()], defaults[i])
        for i, metric in enumerate(["accuracy", "sensitivity"])
    ]
    return varied(*scores, claims=PaperFacts(name="mine", claims=claims), **fields)


def test_one_alternative_must_bring_all_numbers_at_once():
    apart = {"mends one": (0.85, 0.80), "keeps the other": (0.90, 0.95)}
    assert str(match_of(run_with(apart))) == "not matched"
    found = match_of(run_with({**apart, "edge": (0.92, 0.78), "close": (0.905, 0.80)}))
    assert (found.alternatives, found.tried) == (("S: close", "S: edge"), 4)
    assert str(found) == "matched by S: close, and by 1 more"


def test_the_tolerance_is_each_claims_own():
    alternatives = {"a": (0.90, 0.77)}
    assert match_of(run_with(alternatives)).outcome == "not matched"
    with_sd = CLAIMS[0], replace(CLAIMS[1], sd=0.03)
    assert match_of(run_with(alternatives, with_sd)).outcome == "matched"
    printed_twice = *with_sd, replace(CLAIMS[1], table="Other")
    assert match_of(run_with(alternatives, printed_twice)).outcome == "not matched"


def test_library_defaults_match_and_a_seed_does_not():
    assert str(match_of(run_with({}, defaults=(0.9, 0.8)))) == "matched by library defaults"
    for name in ("seed=1", "random_state=7"):
        found = match_of(run_with({name: (0.9, 0.8)}))
        assert (found.outcome, found.tried, found.another_seed) == ("not matched", 0, True)


def test_a_setting_gets_no_credit_if_the_unchanged_run_agrees_too():
    assert match_of(run_with({"idle": (0.9, 0.8)}, ours=(0.9, 0.8))).outcome == "not matched"


def test_a_metric_that_was_not_varied_can_only_leave_a_match_open():
    claims = *CLAIMS, Claim("model", "specificity", 0.5)
    assert match_of(run_with({"a": (0.9, 0.8)}, claims)).outcome == "not yet varied"
    assert match_of(run_with({"a": (0.9, 0.6)}, claims)).outcome == "not matched"


def test_fewer_repeats_are_labelled_and_other_data_is_not_used():
    claims = CLAIMS[0], replace(CLAIMS[1], repeats=100)
    run = run_with({"a": (0.9, 0.8)}, claims, repeats=2)
    assert (match_of(run).outcome, match_of(run).repeats) == ("matched", "2 of 100 repeats")
    for other in (None, replace(run, cohort=CohortFacts(name="own")), replace(run, reduced="a=1")):
        assert match_of(other).outcome == "not yet varied"
