"""The value `Target`, which says what a model predicts and what the classes are called."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Target:
    """What a classifier is to predict.

    Parameters
    ----------
    name : str
        ``diagnosis``, ``activity``, or a column of the manifest.
    classes : tuple of str
        The name of each label 0, 1, … Of two, the second is the positive class.
    per_subject : bool
        Whether each subject has one class. If not, the class belongs to a recording.
    """

    name: str
    classes: tuple[str, ...]
    per_subject: bool

    @property
    def has_enough_classes(self) -> bool:
        """Whether it has at least two classes, each with a name of its own."""
        return len(set(self.classes)) == len(self.classes) >= 2

    @property
    def chance(self) -> float:
        """The balanced accuracy of guessing."""
        return 1 / len(self.classes)

    @property
    def is_diagnosis(self) -> bool:
        """Whether it is the default: healthy against abnormal subjects."""
        return self == DIAGNOSIS

    @property
    def is_reversed_diagnosis(self) -> bool:
        """Whether it is the diagnosis, with healthy as the positive class."""
        return replace(self, classes=self.classes[::-1]).is_diagnosis

    @property
    def asked_as(self) -> str:
        """What to give as ``--target``; a manifest may have a column called diagnosis too."""
        return LABEL if self.is_diagnosis or self.is_reversed_diagnosis else self.name


HEALTHY = 0
"""The label of a healthy subject."""
ABNORMAL = 1
"""The label of a subject with a knee abnormality: the positive class."""
LABEL, ACTIVITY = "label", "activity"
LABEL_NAMES = ("healthy", "abnormal")
DIAGNOSIS = Target("diagnosis", LABEL_NAMES, per_subject=True)
