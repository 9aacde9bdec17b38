"""Set published values beside finished scores, and ask whether a setting explains a difference.

Nothing here can change a score.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from knee_emg.dataset_names import UCI
from knee_emg.records.claims import DIFFERS, NOT_COMPARABLE, Claim
from knee_emg.records.record import Kind, RunRecord
from knee_emg.scores import PAPER, Score


def has_its_target(record: RunRecord) -> bool:
    """Tell whether a run predicts what its paper did. If not, no claim is shown beside it."""
    target = record.cohort.target
    if target.is_reversed_diagnosis:  # its sensitivity is what the papers call specificity
        return False
    return record.claims is not None and record.claims.target in (target.name, target.asked_as)


def is_comparable(record: RunRecord) -> bool:
    """Tell whether a run had the paper's data and set-up."""
    paper = record.claims
    if paper is None or record.changes or (paper.not_comparable and not paper.other_data):
        return False
    if not has_its_target(record):
        return False
    return record.cohort.name == paper.dataset and not record.cohort.simulated


def shows_claims(record: RunRecord) -> bool:
    """Tell whether a run is on the paper's own data or the UCI set, where claims are shown."""
    return record.claims is not None and record.cohort.name in (record.claims.dataset, UCI)


def verdict_on(claim: Claim, record: RunRecord) -> str:
    """Judge one claim by a run. The result is empty if the run has no value for it."""
    score = record.score(claim.score_name)
    if score is None or score.value is None:
        return ""
    if record.claims and record.claims.from_rows:
        return score.verdict
    return claim.verdict(score.value, record.settings.repeats, is_comparable(record))


def judged(record: RunRecord) -> RunRecord:
    """Give each score the published value and the verdict that follow from the run's claims."""
    paper = record.claims
    if paper is None or paper.from_rows:
        return record
    if paper.other_data:
        reason = "" if record.cohort.name == paper.dataset else paper.other_data
        record = replace(record, claims=replace(paper, not_comparable=reason))
    under_paper = record.kind == Kind.EVALUATION and record.protocol == PAPER
    under_paper &= has_its_target(record)

    def with_verdict(score: Score) -> Score:
        claims = paper.claims_of(record.experiment, score.metric) if under_paper else []
        if not claims or score.value is None:
            return replace(score, published=None, verdict="")
        if record.cohort.simulated:  # which is never shown beside a published value
            return replace(score, published=None, verdict=NOT_COMPARABLE)
        return replace(score, published=claims[0].value, verdict=verdict_on(claims[0], record))

    return replace(record, scores=tuple(map(with_verdict, record.scores)))


MATCHED, NOT_MATCHED, NOT_VARIED = "matched", "not matched", "not yet varied"
MATCH_RULE = (
    "An alternative changes one setting that the paper leaves out, or puts the inferred settings "
    "back to their defaults. Another seed is not an alternative. We call an experiment's numbers "
    "matched if one alternative brings all of them within the verdict's tolerance at once. A match "
    "shows that the numbers can be reached, not that the authors did it so, and it changes no "
    "verdict or setting."
)
LIBRARY_DEFAULTS = "library defaults"


@dataclass(frozen=True)
class Match:
    """The ``alternatives`` that match, the closest first, of the number that were ``tried``.

    ``repeats`` reads as ``2 of 100 repeats`` if they had fewer than a published number.
    ``another_seed`` says that one would pass the rule, which is information and no match.
    """

    outcome: str
    alternatives: tuple[str, ...] = ()
    tried: int = 0
    repeats: str = ""
    another_seed: bool = False

    def __str__(self) -> str:
        if not self.alternatives:
            return self.outcome
        closest, *others = self.alternatives
        return f"{MATCHED} by {closest}" + (f", and by {len(others)} more" if others else "")


def values_by_seed(score: Score | None) -> dict[str, float]:
    """Give what the unchanged settings score with each other seed."""
    alternatives = score.alternatives if score else None
    return {each.name: each.value for each in alternatives or () if each.is_seed}


def values_by_alternative(score: Score | None) -> dict[str, float]:
    """Give what each alternative that may match scores, by its name in a `Match`."""
    if score is None:
        return {}
    settings = [each for each in score.alternatives or () if not each.is_seed]
    values = {f"{each.setting}: {each.name}": each.value for each in settings}
    if score.library_defaults is not None:
        values[LIBRARY_DEFAULTS] = score.library_defaults
    return values


def match_of(varied: RunRecord | None) -> Match:
    """Apply `MATCH_RULE` to an experiment's run of alternatives.

    Nothing matches if the run's unchanged settings agree too: the gap then comes from its seed or
    its repeats. If the run lacks a published metric, it can rule a match out but not establish one.
    """
    if varied is None or varied.claims is None or not is_comparable(varied):
        return Match(NOT_VARIED)
    claims = [claim for claim in varied.claims.claims if claim.experiment == varied.experiment]
    found = {claim: varied.score(claim.score_name) for claim in claims}
    scores = {claim: score for claim, score in found.items() if score and score.value is not None}
    if not scores or varied.claims.from_rows:  # whose SDs, and so tolerances, are lost
        return Match(NOT_VARIED)

    matching, seeds = _passing(scores, values_by_alternative), _passing(scores, values_by_seed)
    if all(_agrees(claim, score.value) for claim, score in scores.items()):
        matching = ()
    if len(scores) < len(found):
        if matching:
            return Match(NOT_VARIED)
        seeds = ()
    tried = {name for score in scores.values() for name in values_by_alternative(score)}
    done, published = varied.settings.repeats, max(claim.repeats for claim in claims)
    repeats = f"{done} of {published} repeats" if done < published else ""
    return Match(MATCHED if matching else NOT_MATCHED, matching, len(tried), repeats, bool(seeds))


def _passing(
    scores: Mapping[Claim, Score], values_of: Callable[[Score], dict[str, float]]
) -> tuple[str, ...]:
    """List the names under which every claim agrees, sorted by their largest gap."""
    values = {claim: values_of(score) for claim, score in scores.items()}
    gaps = {}
    for name in next(iter(values.values())):
        if all(_agrees(claim, given.get(name)) for claim, given in values.items()):
            gaps[name] = max(abs(given[name] - claim.value) for claim, given in values.items())
    return tuple(sorted(gaps, key=gaps.__getitem__))


def _agrees(claim: Claim, value: float | None) -> bool:
    return value is not None and claim.verdict(value, claim.repeats) != DIFFERS
