"""What a paper published, and the one rule that judges a reproduction."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from knee_emg.errors import InputError
from knee_emg.scores import DENOISING_METRICS, METRICS, group_metric, lowest, why_impossible

EXACT, REPRODUCED, DIFFERS, NOT_COMPARABLE = "exact", "reproduced", "differs", "not comparable"
_TOLERANCE = 0.02


@dataclass(frozen=True)
class Claim:
    """A published number.

    Parameters
    ----------
    experiment : str
        The id of the experiment that should give it.
    metric : str
        What the number really is, whatever the paper calls it.
    value : float
        As a fraction.
    sd, ci_low, ci_high : float, optional
        Its published standard deviation and interval.
    table, row, column : str, optional
        Where it is printed.
    heading : str, optional
        What the paper calls the metric.
    printed : str, optional
        The cell as printed; ``value``, ``sd`` and the interval are our reading of it.
    misprint : str, optional
        Why our reading differs from what is printed, if it does.
    decimals : int, optional
        Of a deterministic number, which must match to that many.
    repeats : int, default=1
        Of cross-validation behind it. A run with fewer is not comparable.
    percent : bool, default=False
        Whether the paper prints it in percent, so that ours is shown alike.
    subjects : str or sequence of str, optional
        The group of subjects that the number is about; all of them by default. Give ``"healthy"``
        or ``"patients"``, a value in a column of the manifest, as ``"OA"`` or ``"sex=f"``, or a
        list of the subjects' names.

    Raises
    ------
    InputError
        If the metric cannot have the value, the SD or the interval, as when one is in percent.
    """

    experiment: str
    metric: str
    value: float
    sd: float | None = None
    ci_low: float | None = None
    ci_high: float | None = None
    table: str = "Results"
    row: str = ""
    column: str = ""
    heading: str = ""
    printed: str = ""
    misprint: str = ""
    decimals: int | None = None
    repeats: int = 1
    percent: bool = False
    subjects: str | tuple[str, ...] = ""

    def __post_init__(self) -> None:
        if self.metric not in METRICS + DENOISING_METRICS:
            raise InputError(f"unknown metric {self.metric!r}; use one of {', '.join(METRICS)}")
        if problem := self._impossible_number():
            raise InputError(f"the claim for {self.experiment}: {problem}.")
        if not isinstance(self.subjects, str):
            names = self.subjects if isinstance(self.subjects, Sequence | set) else ()
            if not names or not all(isinstance(name, str) for name in names):
                raise InputError(
                    f"the claim for {self.experiment}: subjects is a group, such as 'healthy', or "
                    "a list of the subjects' names"
                )
            object.__setattr__(self, "subjects", tuple(sorted(names)))
        if self.subjects and self.metric in DENOISING_METRICS:
            raise InputError(f"the claim for {self.experiment}: {self.metric} has no groups")

    def _impossible_number(self) -> str:
        for value in (self.value, self.ci_low, self.ci_high):
            if problem := why_impossible(self.metric, value):
                return problem
        if self.ci_low is not None and self.ci_high is not None and self.ci_low > self.ci_high:
            return f"the interval runs backwards, from {self.ci_low} to {self.ci_high}"
        if self.sd is None:
            return ""
        if not 0 <= self.sd < math.inf:
            return f"an SD cannot be {self.sd}"
        if self.metric in METRICS:
            # The inequality of Bhatia and Davis, for a sample of two and a rounded mean.
            room = (1.005 - self.value) * (self.value - lowest(self.metric) + 0.005)
            if self.sd > math.sqrt(2 * room):
                return (
                    f"scores with a mean of {self.value} cannot have an SD of {self.sd}. The SD "
                    "must be a fraction too, such as 0.013 for 1.3%"
                )
        return ""

    @property
    def group(self) -> str:
        """The subjects that the number is about, in words. It is empty if it is about all."""
        return self.subjects if isinstance(self.subjects, str) else ", ".join(self.subjects)

    @property
    def score_name(self) -> str:
        """The name of the score that it is set beside, as ``accuracy`` or ``accuracy[healthy]``."""
        return group_metric(self.metric, self.group)

    def verdict(self, value: float, repeats: int = 1, comparable: bool = True) -> str:
        """Judge a reproduction of this number.

        Parameters
        ----------
        value : float
            Our number.
        repeats : int, default=1
            Of cross-validation behind ours.
        comparable : bool, default=True
            Whether ours had the paper's data and set-up.

        Returns
        -------
        str
            ``exact`` if equal to the printed digits, ``reproduced`` if within 2 points or the
            published SD if that is larger, else ``differs`` or ``not comparable``.

        Examples
        --------
        >>> claim = Claim("et", "accuracy", 0.913, sd=0.013)
        >>> claim.verdict(0.93), claim.verdict(0.94)
        ('reproduced', 'differs')
        """
        if not comparable or repeats < self.repeats:
            return NOT_COMPARABLE
        if self.decimals is not None:
            return EXACT if round(value, self.decimals) == self.value else DIFFERS
        close = round(abs(value - self.value), 12) <= max(_TOLERANCE, self.sd or 0)
        return REPRODUCED if close else DIFFERS
