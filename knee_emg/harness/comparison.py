"""What `compare` hands back: the paired difference in numbers, in words and as a plot."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from knee_emg import figures
from knee_emg.errors import InputError
from knee_emg.files import check_writable, write_atomically
from knee_emg.records import RunRecord
from knee_emg.scores import MAIN_METRIC, Score, accuracies_of


@dataclass(frozen=True, kw_only=True, repr=False)
class Comparison:
    """Two pipelines on the same unseen subjects and folds.

    Parameters
    ----------
    difference : float
        The per-subject balanced accuracy of A less that of B, as a fraction.
    ci_low, ci_high : float
        Its 95% interval over subjects.
    p : float
        Two-sided, and below 0.05 exactly when the interval leaves out zero.
    subjects : int
        How many were tested.
    subjects_needed : dict of int to int
        For 5 and 10 points, the subjects that detect such a difference with 80% power at the 5%
        level, if they vary as these do.
    names : tuple of str
        Of A and B.
    records : tuple of RunRecord
        Their runs.
    reused : tuple of bool
        Always false. A stored run is never used, since it cannot show that it is still current.
    notes : tuple of str
        What was changed to make the sides alike, and any bias or confound.
    failures : tuple of str
        Why a new run could not be tracked, if so.
    """

    difference: float
    ci_low: float
    ci_high: float
    p: float
    subjects: int
    subjects_needed: dict[int, int]
    names: tuple[str, ...]
    records: tuple[RunRecord, ...]
    reused: tuple[bool, ...]
    notes: tuple[str, ...] = ()
    failures: tuple[str, ...] = ()

    @property
    def scores(self) -> tuple[Score, ...]:
        """The per-subject balanced accuracy of A and of B."""
        return tuple(score for record in self.records if (score := record.main_score))

    @property
    def summary(self) -> str:
        """The difference, its interval and p, in a line."""
        p = "p < 0.001" if self.p < 0.001 else f"p = {self.p:.3f}"
        return (
            f"A less B: {100 * self.difference:+.1f} points (95% interval {100 * self.ci_low:+.1f} "
            f"to {100 * self.ci_high:+.1f}), {p}, {self.subjects} subjects."
        )

    @property
    def conclusion(self) -> str:
        """What that does and does not show."""
        if self.p >= 0.05:
            return (
                "No difference is shown, which does not make them equal: A may be up to "
                f"{-100 * self.ci_low:.1f} points worse than B, or up to {100 * self.ci_high:.1f} "
                "better."
            )
        higher, lower = "AB" if self.difference > 0 else "BA"
        return (
            f"{higher} scores higher than {lower} on this cohort, at the 5% level. That allows for "
            "one comparison, not for a pipeline that was picked or tuned on these subjects."
        )

    def to_dict(self) -> dict[str, Any]:
        """Give what ``--json`` prints.

        Returns
        -------
        dict
            Plain values, with scores as fractions.
        """
        first, sides = self.records[0], {}
        for at, (key, score) in enumerate(zip("ab", self.scores, strict=True)):
            record, interval = self.records[at], score.over_subjects
            sides[key] = {
                "name": self.names[at],
                "score": score.value,
                "ci_low": interval.low if interval else None,
                "ci_high": interval.high if interval else None,
                "reduced": record.reduced,
                "run_id": record.id,
                "reused": self.reused[at],
            }
        return {
            "difference": self.difference,
            "ci_low": self.ci_low,
            "ci_high": self.ci_high,
            "p": self.p,
            "conclusion": self.conclusion,
            "subjects": self.subjects,
            "subjects_needed": {str(points): n for points, n in self.subjects_needed.items()},
            **sides,
            "metric": MAIN_METRIC,
            "dataset": first.cohort.name,
            "simulated": first.cohort.simulated,
            "target": first.cohort.target.name,
            "activities": list(first.activities),
            "split": first.split,
            "errata": list(first.errata_ids),
            "repeats": first.settings.repeats,
            "seed": first.settings.seed,
            "notes": list(self.notes),
        }

    def plot(self, file: str | Path) -> None:
        """Draw both pipelines' accuracy, with a point for each subject and class.

        Parameters
        ----------
        file : str or Path
            The PNG file to write.
        """
        check_plot_file(Path(file))
        first, second = (record.subjects for record in self.records)
        by_name = sorted({each.label for each in first})
        classes = [name for name in self.records[0].cohort.target.classes if name in by_name]
        image = figures.render(
            figures.paired_subjects,
            self.names,
            accuracies_of(first, second)[..., [by_name.index(name) for name in classes]],
            classes,
            (self.difference, self.ci_low, self.ci_high),
            simulated=self.records[0].cohort.simulated,
        )
        write_atomically(Path(file), image)

    def __repr__(self) -> str:
        first = self.records[0]
        data = "SIMULATED data" if first.cohort.simulated else first.cohort.name
        lines = [f"Comparison on {data} ({', '.join(first.activities)}; {first.split})"]
        for letter, name, score in zip("AB", self.names, self.scores, strict=True):
            lines.append(f"  {letter}: {name}, per-subject balanced accuracy {score.value:.1%}")
        lines += [f"  {self.summary}", f"  {self.conclusion}"]
        lines += [f"  note: {note}" for note in self.notes]
        return "\n".join(lines + [f"  failed: {failure}" for failure in self.failures])


def check_plot_file(file: Path) -> None:
    """A mistyped path must not overwrite a manifest or a recording."""
    if file.suffix.lower() != ".png" or file.is_dir():
        raise InputError(f"--plot {file}: give the name of a .png file")
    check_writable(file.parent)
