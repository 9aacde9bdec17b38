"""The commands ``report``, which writes the report, and ``regenerate``, which also computes it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context, Exit, Option

from knee_emg.cli import options as o
from knee_emg.cli import terminal
from knee_emg.files import check_writable, write_for_user
from knee_emg.targets import ACTIVITY

if TYPE_CHECKING:
    from knee_emg.harness import Paper, Run, Settings


def report(
    file: Annotated[
        Path | None, Argument(metavar="[FILE]", help="A results file; by default, MLflow's runs.")
    ] = None,
    out: Annotated[Path, Option(metavar="DIR", help="Where the files go.")] = Path("report"),
    dataset: Annotated[
        str | None, Option(help="Whose runs to show; by default, the cohort that was run last.")
    ] = None,
    figure_format: Annotated[
        str | None, Option(metavar="pdf|svg|png", help="Write the figures for a journal too.")
    ] = None,
) -> None:
    """Write the report, as a web page, Markdown and LaTeX, of your runs or a file."""
    from knee_emg.report import write_report

    try:
        with terminal.progress_bars(resumes=False) as progress:
            page = write_report(
                out, dataset, file=file, progress=progress, figure_format=figure_format
            )
    except KeyboardInterrupt:
        terminal.notice("Interrupted. The report was not finished; no run was changed.")
        raise
    print(page)


# The default headline of these papers is cheaper than the one that the report shows. Each has the
# options of the one that is shown, and the experiment that stands in where many fits are needed.
_COSTLY_HEADLINES = {"hosa": ({"freeze": False}, "frozen/all")}


def regenerate(
    context: Context,
    paper_name: Annotated[str, Argument(metavar="PAPER", help="A name, or all.")] = "all",
    out: Annotated[Path, Option(metavar="DIR", help="Where the files go.")] = Path("reports"),
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Compute the project's own report again. This takes hours, and can be resumed."""
    from knee_emg.compute import requirements
    from knee_emg.data import load_cohort
    from knee_emg.report import write_report
    from knee_emg.study import resolve

    check_writable(out)
    papers, settings = resolve(paper_name), o.settings_from(context)
    cohort, second = load_cohort("uci"), load_cohort("schreiber2019")
    second_cohort = replace(settings, protocol="external", external=second)
    failures = []
    # Those with many repeats last, so that everything else is there to commit early.
    for paper in sorted(papers, key=lambda paper: paper.full_repeats):
        for name, verb, asked in regeneration_steps(paper, settings, second_cohort):
            terminal.notice(f"{paper.name}: {name}")
            with terminal.progress_bars() as progress:
                failures += verb(paper, cohort, asked, progress).failures
    for failure in failures:
        terminal.notice(f"failed: {failure}")
    if failures:
        raise Exit(1)
    write_for_user(out / "requirements.txt", requirements())
    print(write_report(out, cohort.dataset))


def regeneration_steps(
    paper: "Paper", settings: "Settings", second_cohort: "Settings"
) -> Iterator[tuple[str, Callable[..., "Run"], "Settings"]]:
    """List what regenerates one paper: each step's name, function and settings, in order."""
    from knee_emg.audit import audit
    from knee_emg.dataset_names import UCI
    from knee_emg.harness import Experiment, learning_curve, run, sensitivity
    from knee_emg.models import is_network
    from knee_emg.signal import EnvelopeFeatures

    experiments = paper.build()
    headline_id = paper.headline_id(experiments)
    headline_options, stand_in = _COSTLY_HEADLINES.get(paper.name, ({}, headline_id))
    on_stand_in = replace(settings, only=[stand_in])
    tested = [stand_in]
    if not paper.claims:  # the second cohort's walks are too short for an envelope's rhythm
        features = {e.id: e.features for e in experiments if isinstance(e, Experiment)}
        tested = [name for name, own in features.items() if not isinstance(own, EnvelopeFeatures)]
    yield "second cohort", run, replace(second_cohort, only=tested)
    yield "audit", audit, on_stand_in
    yield "without the errata", run, replace(on_stand_in, protocol="subject", errata=False)
    if paper.claims and not paper.not_comparable and paper.dataset == UCI:
        yield "ranges", sensitivity, settings
    [headline] = [e for e in experiments if e.id == headline_id]
    if isinstance(headline, Experiment) and not is_network(headline.estimator):
        yield "learning curve", learning_curve, settings
    if not paper.claims:
        yield "activity", run, replace(settings, only=["*"], target=ACTIVITY)
    if variants := [e for e in experiments if isinstance(e, Experiment) and e.variant]:
        # A network costs five more fits on unseen subjects, which a variant is not worth.
        is_costly = any(is_network(e.estimator) and e.id != stand_in for e in variants)
        protocol = "paper" if is_costly else "both"
        yield "variants", run, replace(settings, only=[e.id for e in variants], protocol=protocol)
    # Where the paper's own options need a GPU, the usual ones stand, labelled as reduced.
    usual = {name: paper.options[name] for name in paper.full_options}
    yield "tables", run, replace(settings, full=True, options=usual)
    if headline_options:  # last, since the report shows an experiment's latest pipeline
        yield "headline", run, replace(settings, only=[headline_id], options=headline_options)
