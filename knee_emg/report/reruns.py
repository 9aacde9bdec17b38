"""The commands that fill the gaps of a paper's page."""

from collections.abc import Sequence

from knee_emg.report.commands import command
from knee_emg.report.headlines import Headline
from knee_emg.scores import PAPER

_MOST_NAMED = 4


def full_command(headline: Headline) -> str:
    """Runs the whole paper on the cohort of the page."""
    return _command(headline, ["--full"])


def run_command(headline: Headline, experiments: Sequence[str]) -> str:
    """Runs these experiments as the page's were run: with less, they would be passed over."""
    runs = [run for pipeline in headline.own if (run := pipeline.under(PAPER))] or headline.records
    most = max(runs, key=lambda run: (run.settings.full, run.settings.repeats)).settings
    words = ["--full"] if most.full else []
    if len(experiments) <= _MOST_NAMED:
        words += [word for name in experiments for word in ("--only", name)]
    elif not most.full:
        words += ["--only", "*"]
    words += [word for name, value in most.options.items() for word in ("--set", f"{name}={value}")]
    words += [word for name in most.activities for word in ("--activities", name)]
    if most.repeats != (headline.paper.full_repeats if most.full else 1):
        words += ["--repeats", str(most.repeats)]
    if most.seed:
        words += ["--seed", str(most.seed)]
    return _command(headline, words)


def _command(headline: Headline, options: Sequence[str]) -> str:
    newest = max(headline.records, key=lambda run: run.provenance.created)
    return command(newest, "run", *options)
