"""The class `Run`, which `run`, `audit` and their kin return: records, and what failed."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from knee_emg.compute import Settings
from knee_emg.data import Cohort
from knee_emg.errors import InputError
from knee_emg.harness import run_views
from knee_emg.notebook import as_html
from knee_emg.records import (
    ONLY,
    WITHOUT,
    Kind,
    RunRecord,
    check_results_file,
    rows_of,
    write_records,
)
from knee_emg.scores import EXTERNAL, MAIN_METRIC, MAJORITY, Result, Score, to_frame
from knee_emg.study import Paper

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN = ("accuracy", MAJORITY, MAIN_METRIC, "specificity", "unseen_sensitivity", "snr")
_UNSEEN_MEANS = (
    "For the unseen score the model is trained on other people only, and each person counts "
    "equally. Brackets hold 95% intervals."
)


@dataclass(frozen=True, repr=False)
class Run:
    """The outcome of one request.

    Parameters
    ----------
    records : list of RunRecord
        One for each experiment and protocol that finished.
    failures : list of str
        A message for each thing that went wrong.
    papers : tuple of Paper, optional
        What was run, if it came from ``knee_emg.run`` or ``evaluate``. ``compare`` needs this.
    cohort : Cohort, optional
        What it was run on, likewise.
    settings : Settings, optional
        How it was run, likewise.
    """

    records: list[RunRecord]
    failures: list[str]
    papers: tuple[Paper, ...] = field(default=(), compare=False, kw_only=True)
    cohort: Cohort | None = field(default=None, compare=False, kw_only=True)
    settings: Settings | None = field(default=None, compare=False, kw_only=True)

    @cached_property
    def results(self) -> list[Result]:
        """The records as the rows of a results file."""
        return [row for record in self.records for row in rows_of(record)]

    @cached_property
    def predictions(self) -> pd.DataFrame:
        """A row for each tested window, after its ``paper``, ``experiment`` and ``protocol``."""
        names, frames = ["paper", "experiment", "protocol"], []
        for record in self.records:
            if (frame := record.predictions) is not None:
                named = frame.assign(**{name: getattr(record, name) for name in names})
                frames.append(named[[*names, *frame]])
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=names)

    def to_frame(self) -> pd.DataFrame:
        """Put the results into a table.

        Returns
        -------
        pandas.DataFrame
            A row for each score, with the columns of the results file.
        """
        return to_frame(self.results)

    def summary(self) -> pd.DataFrame:
        """Set the published, reproduced and unseen scores side by side.

        Returns
        -------
        pandas.DataFrame
            A row for each experiment that classifies, with scores as fractions. ``reproduced`` is
            the accuracy under the paper's split. ``unseen`` is the per-subject balanced accuracy on
            unseen subjects, with its 95% interval. An ablation has one per choice of muscles.
        """
        return run_views.summary(self.records)

    def by_subject(self, by: str | Sequence[str] = ()) -> pd.DataFrame:
        """Say what was predicted for each person, by the models that had never seen them.

        Parameters
        ----------
        by : {"leg", "visit"} or a sequence of them, optional
            Give each leg or visit of a person its own row.

        Returns
        -------
        pandas.DataFrame
            The ``subject``, ``true_class``, ``predicted_class`` and ``accuracy``. The predicted
            class is the one that most of the person's windows got, or ``tie``. If the class can
            change within a person, each of their classes has a row.
        """
        return run_views.subjects(self.records, [by] if isinstance(by, str) else by)

    def plot(self) -> "Figure":
        """Draw one experiment's accuracy on each person, or several experiments' scores.

        Of more than 60 experiments, the headlines are drawn. A star marks a row of the `summary`
        that has a note.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and its ``savefig`` writes it.
        """
        return run_views.plot(self.records)

    def save(self, file: str | Path) -> None:
        """Write the records as a results file, which ``load_runs`` and ``report`` read.

        Parameters
        ----------
        file : str or Path
            A CSV file. The predictions go into a folder beside it. Only a results file is replaced.
        """
        if not self.records:
            raise InputError("there is nothing to save, since no run finished")
        check_results_file(Path(file))
        write_records(self.records, Path(file))

    def _repr_html_(self) -> str | None:
        if (table := self.summary()).empty:
            return None  # the notebook then shows the plain text
        notes = [*self._remarks(), *self._findings()]
        if "unseen" in (shown := run_views.as_texts(table)):
            notes.insert(0, _UNSEEN_MEANS)
        return as_html(f"Run on {self._data()}. Scores are in %.", shown, notes)

    def _data(self) -> str:
        cohorts = (record.cohort for record in self.records)
        return ", ".join(
            dict.fromkeys("SIMULATED data" if c.simulated else c.name for c in cohorts)
        )

    def _remarks(self) -> list[str]:
        confounds = dict.fromkeys(text for r in self.records for text in r.cohort.confounds)
        return [
            *(f"note: {text}" for text in run_views.notes(self.records)),
            *(f"warning: {text}" for text in confounds),
            *(f"failed: {failure}" for failure in self.failures),
        ]

    def _findings(self) -> list[str]:
        """List what the controls found, if there is just one pipeline's audit."""
        audits = [r for r in self.records if r.kind == Kind.AUDIT and not r.checks_data]
        return [s.finding for s in audits[0].scores if s.found] if len(audits) == 1 else []

    def __repr__(self) -> str:
        lines = [f"Run on {self._data() or 'nothing'}: {len(self.results)} results"]
        for record in self.records:
            said = filter(None, (_mention(record, score) for score in record.scores))
            lines.append(f"  {record.name}: {', '.join(said)}")
        return "\n".join(lines + [f"  {remark}" for remark in self._remarks()])


def _mention(record: RunRecord, score: Score) -> str:
    if record.kind == Kind.AUDIT:
        return f"found {score.metric}" if score.found else ""
    if record.kind == Kind.LEARNING_CURVE:
        return f"{score.value:.1%} with {score.count} training subjects"
    if record.kind == Kind.ABLATION and score.metric.startswith((ONLY, WITHOUT)):
        return f"{score.metric.replace('_', ' ', 1)} {score.value:.1%}"
    if score.value is None or score.metric not in _SHOWN:
        return ""
    if score.metric == "specificity" and record.protocol != EXTERNAL:
        return ""
    if score.metric == "snr":
        return f"snr {score.value:.1f} dB"
    said = f"{score.metric.replace('_', ' ')} {score.value:.1%}"
    if interval := score.over_subjects:
        said += f" ({interval.low:.1%} to {interval.high:.1%} {interval.kind})"
    return said
