"""The commands that compute a paper: ``run``, ``audit`` and ``sensitivity``, and ``list``."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context, Exit, Option

from knee_emg.cli import options as o
from knee_emg.cli import terminal
from knee_emg.text import points_between

if TYPE_CHECKING:
    from knee_emg.harness import Paper, Run, RunRecord


def run(
    context: Context,
    paper_name: o.PaperName,
    full: o.Full = False,
    only: o.Only = None,
    protocol: Annotated[
        str,
        Option(
            metavar="paper|subject|both|external",
            help="The paper's split, unseen subjects, both of those, or a second cohort.",
        ),
    ] = "both",
    data: o.Data = "auto",
    external: o.External = None,
    resample: o.Resample = None,
    name: o.Name = None,
    repeats: o.Repeats = None,
    seed: o.Seed = 0,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    emd_backend: o.EmdBackend = None,
    block_seconds: o.BlockSeconds = None,
    target: o.Target = None,
    positive: o.Positive = None,
    activities: o.Activities = None,
    subject_folds: o.SubjectFolds = None,
    subject_repeats: o.SubjectRepeats = 1,
    options: o.PaperOptions = None,
    errata: o.Errata = True,
    cache: o.UseCache = True,
    results: o.Results = None,
) -> None:
    """Run a paper's experiments; by default its headline rows."""
    from knee_emg import harness
    from knee_emg.compute import FEWEST_SUBJECTS
    from knee_emg.data import load_cohort
    from knee_emg.study import resolve

    settings = o.settings_from(context)
    check_results_file(results)
    papers = resolve(paper_name)
    cohort = o.cohort_for(papers, context, 1 if protocol == "paper" else FEWEST_SUBJECTS)
    if external and resample:
        second = load_cohort(external, resample=resample, diagnosed=False)
        settings = replace(settings, external=second)
    with terminal.progress_bars() as progress:
        finished = harness.run(papers, cohort, settings, progress)
    _print_runs(papers, finished)
    finish(finished, results)


def audit(
    context: Context,
    paper_name: o.PaperName = "swdeemd",
    only: o.Only = None,
    data: o.Data = "auto",
    resample: o.Resample = None,
    name: o.Name = None,
    draws: Annotated[
        int | None,
        Option(help="Label permutations under `paper`: 10, or 3 for a network."),
    ] = None,
    permutations: Annotated[
        int | None, Option(help="The most on unseen subjects: 999, or 0 for a network.")
    ] = None,
    ladder: Annotated[
        bool | None,
        Option(
            "--ladder/--no-ladder", help="Close one leak at a time; by default, but for a network."
        ),
    ] = None,
    seed: o.Seed = 0,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    emd_backend: o.EmdBackend = None,
    block_seconds: o.BlockSeconds = None,
    target: o.Target = None,
    positive: o.Positive = None,
    activities: o.Activities = None,
    subject_folds: o.SubjectFolds = None,
    options: o.PaperOptions = None,
    errata: o.Errata = True,
    cache: o.UseCache = True,
    results: o.Results = None,
) -> None:
    """Run leakage controls on a paper's headline pipeline."""
    from knee_emg.audit import audit as run_audit
    from knee_emg.compute import FEWEST_SUBJECTS
    from knee_emg.records import RUNGS, outcome_of
    from knee_emg.report import data_notice, errata_notes
    from knee_emg.study import resolve

    settings = o.settings_from(context)
    check_results_file(results)
    papers = resolve(paper_name)
    cohort = o.cohort_for(papers, context, FEWEST_SUBJECTS)
    with terminal.progress_bars() as progress:
        finished = run_audit(
            papers,
            cohort,
            settings,
            progress,
            draws=draws,
            permutations=permutations,
            ladder=ladder,
        )
    print(data_notice(cohort.dataset))
    for record in finished.records:
        print(f"\n{record.paper} {record.experiment}")
        for control in record.scores:
            if control.metric not in RUNGS:
                terminal.print_finding(control.metric, outcome_of(record, control), control.finding)
        _print_ladder(record)
    for note in errata_notes(finished.records):
        terminal.print_wrapped(note)
    finish(finished, results)


def sensitivity(
    context: Context,
    paper_name: o.PaperName,
    only: o.Only = None,
    data: o.Data = "auto",
    resample: o.Resample = None,
    name: o.Name = None,
    repeats: o.Repeats = None,
    seed: o.Seed = 0,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    emd_backend: o.EmdBackend = None,
    target: o.Target = None,
    positive: o.Positive = None,
    activities: o.Activities = None,
    options: o.PaperOptions = None,
    cache: o.UseCache = True,
    results: o.Results = None,
) -> None:
    """Vary a paper's unstated settings, one at a time."""
    from knee_emg import harness
    from knee_emg.study import resolve

    settings = o.settings_from(context)
    check_results_file(results)
    papers = resolve(paper_name)
    cohort = o.cohort_for(papers, context, 1)
    with terminal.progress_bars() as progress:
        finished = harness.sensitivity(papers, cohort, settings, progress)
    _print_runs(papers, finished)
    finish(finished, results)


def list_papers(
    paper_name: Annotated[str, Argument(metavar="PAPER", help="A name or a .py file.")] = "all",
) -> None:
    """Show each paper with its DOI, options and experiments."""
    from knee_emg.cli.listing import listing_of

    for title, lines in listing_of(paper_name):
        terminal.print_wrapped(title, rest="  ")
        for heading, text in lines.items():
            if text:
                terminal.print_wrapped(text, f"  {heading:12} ", " " * 15)
        print()


def check_results_file(path: Path | None) -> None:
    """Refuse a path for ``--results`` that cannot or must not be written, before any computing."""
    from knee_emg import records

    if path is not None:
        records.check_results_file(path)


def _print_ladder(audit: "RunRecord") -> None:
    from knee_emg.records import LADDER_CAUTION, ladder_of
    from knee_emg.report import bounds, number

    rows, skipped = [], []
    for rung in ladder_of(audit):
        score = rung.score
        if score.value is None:
            rows.append([rung.title, "n/a", "", ""])
            skipped.append(f"{rung.title}. {score.finding}")
            continue
        change = ""
        if rung.drop is not None:
            above = score.value + rung.drop
            change = f"{points_between(score.value, above):+.1f}"
        rows.append([rung.title, number(score.value, ""), change, bounds(score.over_subjects, "")])
    if rows:
        print("\nWhere the points go, in per-subject balanced accuracy (%):")
        terminal.print_table(["Rung", "Score", "Change", "95% interval over subjects"], rows)
        for note in (*skipped, LADDER_CAUTION):
            terminal.print_wrapped(note)


def _print_runs(papers: Sequence["Paper"], finished: "Run") -> None:
    for paper in papers:
        if records := [record for record in finished.records if record.paper == paper.name]:
            _print_run(records)


def _print_run(records: Sequence["RunRecord"]) -> None:
    from knee_emg.report import data_notice, run_summary

    print(f"\n{records[0].paper}. {data_notice(records[0].cohort.name)}")
    tables, notes = run_summary(records)
    for table in tables:
        print(f"\n{table.caption}:" if table.caption else "")
        terminal.print_table(table.header, [list(map(str, row)) for row in table.rows])
    print()
    for note in notes:
        terminal.print_wrapped(note)


def finish(finished: "Run", path: Path | None) -> None:
    """End a command: write its results file, name its failures, and exit with 1 if it had any."""
    from knee_emg.records import write_records

    if path and finished.records:
        write_records(finished.records, path)
    for failure in finished.failures:
        terminal.notice(f"failed: {failure}")
    if finished.records:
        lead = next((run for run in finished.records if run.headline), finished.records[0])
        terminal.point_to_results(None if finished.failures else lead)  # it may not be stored
    if finished.failures:
        raise Exit(1)
