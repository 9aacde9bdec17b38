"""Known mistakes in a named dataset, and the recordings with those mistakes corrected."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from pathlib import Path

from knee_emg.data.recording import Recording
from knee_emg.errors import InputError


class Action(StrEnum):
    """What an erratum does with its recordings."""

    SAME_PERSON = "same_person"
    LEAVE_OUT = "leave_out"
    SWAP_ACTIVITIES = "swap_activities"


@dataclass(frozen=True, kw_only=True)
class Erratum:
    """One mistake in a dataset, what is done about it, and how we know.

    ``recordings`` maps each recording's name to the start of its digest. If the digest is empty,
    the recording is found by its name.
    """

    id: str
    summary: str
    action: Action
    recordings: Mapping[str, str]
    evidence: str
    certainty: str = ""

    def __post_init__(self) -> None:
        if self.action not in list(Action):
            raise InputError(f"{self.id}: the action must be one of {', '.join(Action)}")
        if not isinstance(self.recordings, Mapping) or not self.recordings:
            raise InputError(f'{self.id}: give recordings as {{ NAME = "DIGEST" }}')
        if self.action == Action.SWAP_ACTIVITIES and len(self.recordings) != 2:
            raise InputError(f"{self.id}: a swap needs exactly two recordings")

    def found_in(self, recordings: Sequence[Recording]) -> "Erratum | None":
        """Name its recordings as they are called among these. It is None if one is not there."""
        names = {}
        for name, digest in self.recordings.items():
            own = [
                r for r in recordings if (r.digest.startswith(digest) if digest else r.name == name)
            ]
            if not own:
                return None
            names[next((r.name for r in own if r.name == name), own[0].name)] = ""
        return replace(self, recordings=names)


def read_errata(path: str | Path) -> list[Erratum]:
    """Read a TOML file that has a table ``[[errata]]`` for each `Erratum`."""
    try:
        return [Erratum(**each) for each in tomllib.loads(Path(path).read_text("utf-8"))["errata"]]
    except KeyError as error:
        raise InputError(f"{path} has no table [[errata]]") from error
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"{path}: {error}") from error


def apply_errata(recordings: Sequence[Recording], errata: Sequence[Erratum]) -> list[Recording]:
    """Correct the recordings. Each erratum must have been `found_in` them."""
    by_name = {recording.name: recording for recording in recordings}
    for erratum in errata:
        own = [by_name[name] for name in erratum.recordings if name in by_name]
        if erratum.action == Action.LEAVE_OUT:
            by_name = {name: r for name, r in by_name.items() if r not in own}
        elif erratum.action == Action.SWAP_ACTIVITIES:
            for recording, other in zip(own, reversed(own), strict=True):
                by_name[recording.name] = replace(recording, activity=other.activity)
        else:
            subjects = sorted({recording.subject for recording in own})
            theirs = [r for r in by_name.values() if r.subject in subjects]
            by_name |= {r.name: replace(r, subject="+".join(subjects)) for r in theirs}
    return list(by_name.values())
