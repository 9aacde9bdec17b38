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
    details: Annotated[
        bool, Option("--details", help="Also print each method, split and correction in full.")
    ] = False,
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
    """Run a paper's main experiments, under its own split and on unseen people."""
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
    _print_runs(papers, finished, details)
    finish(finished, results)


def audit(
    context: Context,
    paper_name: o.PaperName = "swdeemd",
    full: Annotated[
        bool, Option("--full", help="Audit the method at its published size, as `run --full`.")
    ] = False,
    only: o.Only = None,
    data: o.Data = "auto",
    resample: o.Resample = None,
    name: o.Name = None,
    draws: Annotated[
        int | None,
        Option(
            help="How often to shuffle the labels under the paper's split: 10, or 3 for a network."
        ),
    ] = None,
    permutations: Annotated[
        int | None, Option(help="The most shuffles on unseen subjects: 999, or 0 for a network.")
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
    """Look for what else, such as who the person is, explains a method's score."""
    from knee_emg.audit import audit as run_audit
    from knee_emg.compute import FEWEST_SUBJECTS
    from knee_emg.records import RUNGS, outcome_of
    from knee_emg.report import data_notice, errata_notes, finding_of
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
                outcome, finding = outcome_of(record, control), finding_of(record, control)
                terminal.print_finding(control.metric, outcome, finding)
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
    """See how far the settings that a paper leaves out move its scores."""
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
    """List the papers, or the experiments and options of one."""
    from knee_emg.cli.listing import listing_of
    from knee_emg.commands import quoted
    from knee_emg.phrases import Phrases

    say, papers = Phrases("terminal"), listing_of(paper_name)
    if paper_name == "all":
        rows = [[paper.name, paper.method, paper.authors] for paper in papers]
        terminal.print_table(["Name", "Method", "Authors and year"], rows, fit=True)
        print()
        terminal.print_wrapped(say("after_list"))
        return
    for paper in papers:
        terminal.print_wrapped(f"{paper.name}: {paper.title}".rstrip(": "), rest="  ")
        for heading, text in paper.facts.items():
            if text:
                terminal.print_wrapped(text, f"  {heading:12} ", " " * 15)
        print()
    headline = quoted(papers[0].facts["headline"])
    terminal.print_wrapped(say("after_experiments", name=quoted(paper_name), headline=headline))


def check_results_file(path: Path | None) -> None:
    """Refuse a path for ``--results`` that cannot or must not be written, before any computing."""
    from knee_emg import records

    if path is not None:
        records.check_results_file(path)


def _print_ladder(audit: "RunRecord") -> None:
    from knee_emg.records import LADDER_CAUTION, ladder_of
    from knee_emg.report import bounds, finding_of, number, reworded

    rows, skipped = [], []
    for rung in ladder_of(audit):
        score, title = rung.score, reworded(rung.title, audit)
        if score.value is None:
            rows.append([title, "n/a", "", ""])
            skipped.append(f"{title}. {finding_of(audit, score)}")
            continue
        change = ""
        if rung.drop is not None:
            above = score.value + rung.drop
            change = f"{points_between(score.value, above):+.1f}"
        rows.append([title, number(score.value, ""), change, bounds(score.over_subjects, "")])
    if rows:
        print("\nWhere the points go, in per-subject balanced accuracy (%):")
        terminal.print_table(["Rung", "Score", "Change", "95% interval over subjects"], rows)
        for note in (*skipped, LADDER_CAUTION):
            terminal.print_wrapped(note)


def _print_runs(papers: Sequence["Paper"], finished: "Run", details: bool = False) -> None:
    from knee_emg.report import run_summary, run_title

    for paper in papers:
        if not (records := [record for record in finished.records if record.paper == paper.name]):
            continue
        print()
        for line in run_title(records[0]):
            terminal.print_wrapped(line)
        tables, notes = run_summary(records, details)
        for table in tables:
            print(f"\n{table.caption}:" if table.caption else "")
            rows = [list(map(str, row)) for row in table.rows]
            terminal.print_table(table.header, rows, table.groups, fit=True)
        for note in notes:
            print()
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
