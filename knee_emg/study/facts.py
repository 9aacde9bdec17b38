"""Turn a paper into the plain values that its runs' records keep."""

from collections.abc import Sequence
from dataclasses import replace

from knee_emg.data import column_of, find_dataset
from knee_emg.dataset_names import UCI
from knee_emg.records import (
    INFERRED,
    Exhibit,
    ListedAssumption,
    ListedExperiment,
    Method,
    PaperFacts,
    RunRecord,
    options_at_the_time,
)
from knee_emg.study.experiments import Experiment, matches
from knee_emg.study.papers import AnyExperiment, Paper
from knee_emg.study.registry import all_papers
from knee_emg.study.variations import touches
from knee_emg.study.wording import method_in_words
from knee_emg.targets import LABEL


def facts_of(paper: Paper, experiments: Sequence[AnyExperiment]) -> PaperFacts:
    """Give a paper's claims, assumptions and citation as plain values."""
    assumptions = []
    for each in paper.assumptions:
        touched = []
        if each.status == INFERRED:
            touched = [e.id for e in experiments if touches(each, e, paper.protocol)]
        said = map(str, (each.setting, each.value, each.status, each.reason))
        setting, value, status, reason = said
        assumptions.append(
            ListedAssumption(
                setting, value, status, reason, bool(each.library_default), tuple(touched)
            )
        )
    return PaperFacts(
        name=paper.name,
        title=paper.title,
        citation=paper.citation,
        doi=paper.doi,
        cited_as=paper.cited_as,
        method_name=paper.method_name,
        headline=paper.headline_id(experiments),
        target=column_of(paper.target or LABEL),
        full_repeats=paper.full_repeats,
        not_comparable=paper.not_comparable,
        dataset=paper.dataset,
        other_data=_other_data(paper),
        anova=paper.anova,
        notes=tuple(paper.notes),
        claims=tuple(paper.claims),
        assumptions=tuple(assumptions),
        experiments=tuple(
            ListedExperiment(e.id, isinstance(e, Experiment), e.variant) for e in experiments
        ),
        exhibits=tuple(_spelt_out(exhibit, experiments) for exhibit in paper.exhibits),
        earlier_studies=tuple(paper.earlier_studies),
        reductions=tuple((option, str(text)) for option, text in paper.reductions.items()),
    )


def _spelt_out(exhibit: Exhibit, experiments: Sequence[AnyExperiment]) -> Exhibit:
    panels = []
    for panel in exhibit.panels:
        ids: list[str] = []
        for glob in panel.experiments:
            matching = [e for e in experiments if matches(e.id, [glob])]
            # A paper's figure has none of our variants, unless nothing else can be meant.
            meant = [e for e in matching if not e.variant] or matching
            ids += [e.id for e in meant] or [glob]
        panels.append(replace(panel, experiments=tuple(dict.fromkeys(ids))))
    return replace(exhibit, panels=panels)


def _other_data(paper: Paper) -> str:
    if paper.not_comparable or paper.dataset == UCI:
        return ""
    known = find_dataset(paper.dataset)
    which = f"of {known.about}" if known and known.about else paper.dataset
    return f"the paper used other data, {which}"


def with_installed_claims(records: Sequence[RunRecord]) -> list[RunRecord]:
    """Look up by its name any paper of which no record has kept the claims."""
    lacking = {r.paper for r in records if not r.checks_data and not r.settings.file}
    lacking -= {r.paper for r in records if r.claims and not r.claims.from_rows}
    if not lacking:
        return list(records)
    found = {p.name: _with_words(p, records) for p in all_papers() if p.name in lacking}
    return [replace(r, claims=found[r.paper]) if r.paper in found else r for r in records]


def _with_words(paper: Paper, records: Sequence[RunRecord]) -> PaperFacts:
    """Give a paper's facts, with the methods of its experiments in words.

    An experiment that ran with other options than the defaults may have had another method.
    """
    changed = {
        r.experiment
        for r in records
        if r.paper == paper.name
        and (r.settings.options or (r.settings.full and paper.full_options))
    }
    usual = next((r for r in records if r.paper == paper.name and not r.settings.options), None)
    experiments = paper.build(options=options_at_the_time(usual) if usual else None)
    facts, listed = facts_of(paper, experiments), []
    for entry, experiment in zip(facts.experiments, experiments, strict=True):
        said = Method() if entry.id in changed else method_in_words(experiment)
        listed.append(replace(entry, words=said.words, names=said.names, sources=said.sources))
    return replace(facts, experiments=tuple(listed))
