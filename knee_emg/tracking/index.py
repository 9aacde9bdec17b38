"""An index of the store's runs, so that a new run can be judged without reading all the others.

A new run usually concerns only the earlier runs of its own experiment. It concerns others only if
it shows that something shared has changed, such as a paper's protocol or a cohort's labels. The
index therefore keeps two things:

- for each *scope* (a paper, a cohort and so on), the newest run in it and a digest of its state;
- for each experiment, the few runs that could still be shown.

The index only says which runs to read. `current` still does all the judging. Whenever there is a
doubt, `RunIndex.add` gives up and the whole store is read, which is also what ``load`` and ``ui``
always do. So the index's file can be deleted at any time.
"""

import hashlib
import json
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, Self

from knee_emg.errors import InputError
from knee_emg.files import write_atomically
from knee_emg.records import (
    Current,
    RunRecord,
    age_of,
    cohort_key,
    experiment_key,
    keeps_facts_as_data,
    place_key,
    scopes_of,
    scopes_that_judge,
    standing_of,
)
from knee_emg.tracking.read import StoredRun

# The runs of a scope of these kinds affect each other for good, once any two differ.
_NEVER_SETTLE, _MIXED = ("samples", "choice of activities"), "mixed"


@dataclass
class _Runs:
    """The runs of one experiment that may matter again.

    Attributes
    ----------
    newest : the newest run in each place, such as under the paper's protocol.
    rivals : for each `standing_of` a run, its pipeline's identity and the newest run that has it.
    shown : the identities of the runs that are current.
    """

    newest: dict[str, str] = field(default_factory=dict)
    rivals: dict[str, str] = field(default_factory=dict)
    shown: list[str] = field(default_factory=list)


@dataclass
class RunIndex:
    """Runs are given by their ids in MLflow, and all keys are short digests.

    Attributes
    ----------
    states, newest : the state of each scope, and the newest run that has it.
    experiments : each one's `_Runs` as JSON text, so that only those in use have to be parsed.
    replaced : the cohorts of which a newer version has been run.
    latest : the time and id of the newest record.
    """

    states: dict[str, str] = field(default_factory=dict)
    newest: dict[str, str] = field(default_factory=dict)
    experiments: dict[str, str] = field(default_factory=dict)
    replaced: list[str] = field(default_factory=list)
    latest: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._in_use: dict[str, _Runs] = {}

    def _runs_of(self, record: RunRecord) -> _Runs:
        key = _digest(experiment_key(record))
        if key not in self._in_use:
            self._in_use[key] = _Runs(**json.loads(self.experiments.get(key, "{}")))
        return self._in_use[key]

    @classmethod
    def of(cls, runs: Iterable[StoredRun], now: Current) -> Self:
        """Index a whole store, whose runs have just been judged."""
        index = cls(replaced=[_digest(cohort) for cohort in now.replaced_cohorts()])
        for run in sorted(runs, key=lambda run: age_of(run.record)):
            index._note(run)
        index.note_shown(now.records)
        return index

    def add(self, new: Sequence[StoredRun]) -> set[str] | None:
        """Take in new runs, and list the earlier ones of their experiments that may matter.

        The result is None if other experiments may be concerned too.
        """
        new = sorted(new, key=lambda run: age_of(run.record))
        records = [run.record for run in new]
        if list(age_of(records[0])) < self.latest or not all(r.claims for r in records):
            return None
        if any(_digest(cohort_key(record)) in self.replaced for record in records):
            return None
        wanted = set()
        for record in records:
            earlier = self._runs_of(record)
            identities = {record.identity, "", *earlier.shown}
            rivals = (rival.rpartition(" ") for rival in earlier.rivals.values())
            wanted |= {run for identity, _, run in rivals if identity in identities}
            wanted |= set(earlier.newest.values())
        before = {key: self.states.get(key) for record in records for key in _scope_keys(record)}
        for run in new:
            self._note(run)
        for key, state in before.items():
            if self.states[key] == _MIXED or state not in (None, self.states[key]):
                return None
        return wanted

    def witnesses(self, records: Iterable[RunRecord]) -> set[str]:
        """List the newest run in each scope of these records, which decides if they still apply."""
        return {self.newest[key] for record in records for key in _scope_keys(record)}

    def note_shown(self, shown: Sequence[RunRecord]) -> None:
        """Note which pipelines the experiments of these current records show."""
        for record in shown:
            self._runs_of(record).shown = []
        for record in shown:
            self._runs_of(record).shown.append(record.identity)

    def _note(self, run: StoredRun) -> None:
        record, run_id = run.record, run.run.id
        self.latest = list(age_of(record))
        for scope, facts in _shared_facts(record).items():
            key, state = _digest(scope), _digest(facts)
            if scope[0] in _NEVER_SETTLE and self.states.get(key, state) != state:
                state = _MIXED
            if key not in self.states or facts is not None:  # None says nothing of the state
                self.states[key], self.newest[key] = state, run_id
        runs = self._runs_of(record)
        runs.newest[_digest(place_key(record))] = run_id
        # Runs of an earlier format are always read, since no identity says what they go with.
        identity = record.identity if keeps_facts_as_data(record) else ""
        runs.rivals[_digest(standing_of(record))] = f"{identity} {run_id}"

    def save(self, file: Path, run_ids: Collection[str]) -> None:
        """Write the index of a store that has just these finished runs, if that is possible."""
        self.experiments |= {key: json.dumps(vars(runs)) for key, runs in self._in_use.items()}
        content = {part.name: getattr(self, part.name) for part in fields(self)}
        with suppress(InputError):
            write_atomically(file, json.dumps({"valid for": _stamp(run_ids), **content}))

    @classmethod
    def read(cls, file: Path, run_ids: Collection[str]) -> Self | None:
        """Read the index, unless a run was added or deleted behind its back."""
        with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
            content = json.loads(file.read_bytes())
            if content.pop("valid for") == _stamp(run_ids):
                return cls(**content)
        return None


def _shared_facts(run: RunRecord) -> dict[Any, object]:
    """Give all that a run says of things that other experiments share, by scope."""
    cohort, version, second = run.cohort, run.paper_version, run.external
    split = version.split and version.split.without_leaks()
    of_cohort = cohort.digests, cohort.labels_digest, cohort.target, run.activities
    states = {
        "cohort": of_cohort,
        "labels": of_cohort,
        "second cohort": second and (second.name, second.digest, second.digests, cohort.target),
        "paper": (replace(version, split=split), bool(run.settings.file), cohort_key(run)),
    }
    facts: dict[Any, object] = dict.fromkeys(scopes_that_judge(run))
    facts |= {scope: states[scope[0]] for scope in scopes_of(run)}
    study = cohort_key(run), cohort.target
    facts["claims", run.paper] = _claims_digest(run)
    facts["confounds", study, run.activities, second and second.name] = cohort.confounds
    facts["errata", cohort.name] = True if run.errata else None
    facts["version", cohort.name] = cohort.digest
    facts["samples", cohort.digests.samples or cohort_key(run)] = cohort_key(run)
    facts["choice of activities", run.paper, study] = run.settings.activities
    return facts


def _claims_digest(run: RunRecord) -> object:
    """Leave out the list of experiments, which a loop over pipelines changes every time."""
    paper = run.claims
    if paper is None:
        return ""
    about = paper.cited_as, paper.title, paper.doi, paper.dataset, paper.target, paper.from_rows
    return about, paper.other_data or paper.not_comparable, _digest_once(paper.claims)


def _scope_keys(record: RunRecord) -> list[str]:
    return list(map(_digest, _shared_facts(record)))


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode(errors="replace")).hexdigest()[:16]


_digest_once = lru_cache(maxsize=64)(_digest)  # hundreds of runs share hundreds of claims


def _stamp(run_ids: Collection[str]) -> str:
    return hashlib.sha256("".join([_own_code(), *sorted(run_ids)]).encode()).hexdigest()


@cache
def _own_code() -> str:
    """Digest the code that judges and marks runs, since another release may do that otherwise."""
    root = Path(__file__).parents[1]
    files = sorted([*root.glob("tracking/*.py"), *root.glob("records/*.py")])
    return hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()
