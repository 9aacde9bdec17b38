"""The class `Run`, which `run`, `audit` and their kin return: records, and what failed."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from knee_emg.records import WITHOUT_ERRATA, Kind, RunRecord, rows_of
from knee_emg.scores import EXTERNAL, MAIN_METRIC, Result, Score, to_frame

_SHOWN = ("accuracy", MAIN_METRIC, "specificity", "unseen_sensitivity", "snr")


@dataclass(frozen=True, repr=False)
class Run:
    """The outcome of one request.

    Parameters
    ----------
    records : list of RunRecord
        One for each experiment and protocol that finished.
    failures : list of str
        A message for each thing that went wrong.
    """

    records: list[RunRecord]
    failures: list[str]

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

    def __repr__(self) -> str:
        cohorts = [record.cohort for record in self.records]
        names = dict.fromkeys("SIMULATED data" if c.simulated else c.name for c in cohorts)
        lines = [f"Run on {', '.join(names) or 'nothing'}: {len(self.results)} results"]
        for record in self.records:
            said = filter(None, (_mention(record, score) for score in record.scores))
            lines.append(f"  {record.name}: {', '.join(said)}")
        confounds = dict.fromkeys(text for cohort in cohorts for text in cohort.confounds)
        lines += [f"  note: {text}" for text in {record.bias for record in self.records} - {""}]
        if any(record.lacks_errata for record in self.records):
            lines.append(f"  note: {WITHOUT_ERRATA}")
        lines += [f"  warning: {text}" for text in confounds]
        return "\n".join(lines + [f"  failed: {failure}" for failure in self.failures])


def _mention(record: RunRecord, score: Score) -> str:
    if record.kind == Kind.AUDIT:
        return f"found {score.metric}" if score.found else ""
    if record.kind == Kind.LEARNING_CURVE:
        return f"{score.value:.1%} with {score.count} training subjects"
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
