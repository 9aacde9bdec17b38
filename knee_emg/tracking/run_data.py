"""The contents of an MLflow run, in the form that both back ends write and read.

MLflow restricts the characters of a key and the length of a value, so names and texts are fitted
here. A run also carries its whole record, as JSON that is cut into numbered tags. A report can then
be built from the database alone, without opening any artifact.
"""

import base64
import hashlib
import json
import math
import re
import time
import unicodedata
import zlib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple, Self

from knee_emg.passwords import without_passwords
from knee_emg.records import PaperFacts, read_paper_facts, to_plain
from knee_emg.scores import Result, check_version

RUNNING, FINISHED, FAILED, KILLED = "RUNNING", "FINISHED", "FAILED", "KILLED"
NAME_TAG, DESCRIPTION_TAG = "mlflow.runName", "mlflow.note.content"
WRITTEN_DESCRIPTION_TAG = "knee_emg.description"  # the length and digest of the text that we wrote
ORIGIN_TAG, LOADED, COMPUTED = "origin", "loaded", "computed here"
ROWS, CLAIMS = "knee_emg.rows.", "knee_emg.claims."  # the prefixes of the numbered tags
TAG_LENGTH = 5000
_SIGN = r"[^\w\- ]"  # what MLflow does not take in a key on every system

# Each metric's values. A value's place in the list is its step, and None leaves a step out.
Metrics = dict[str, Sequence[float | None]]


class RunInput(NamedTuple):
    """The cohort that a run names as its input."""

    name: str
    digest: str = ""

    def as_input(self) -> tuple[str, str, str, str]:
        """Give MLflow's four fields. The source is empty, since a path could name a patient."""
        return self.name[:250], self.digest[:32] or "unknown", "code", '{"tags": {}}'


@dataclass(frozen=True, kw_only=True, eq=False)
class RunData:
    """A whole run to write, or some changes to a run.

    ``metrics`` holds pairs of a step and a value. Among changes, a tag of None and a metric without
    steps are removed. ``rows`` are the record's rows. ``created`` is when the record was made, in
    milliseconds, and ``seconds`` is how long its fits took.
    """

    params: Mapping[str, str] = field(default_factory=dict)
    metrics: Mapping[str, Sequence[tuple[int, float]]] = field(default_factory=dict)
    tags: Mapping[str, str | None] = field(default_factory=dict)
    dataset: RunInput | None = None
    rows: Sequence[Result] = ()
    artifacts: Mapping[str, bytes] = field(default_factory=dict)
    created: int | None = None
    seconds: float = 0

    def __bool__(self) -> bool:
        return bool(self.params or self.metrics or self.tags or self.dataset or self.created)

    def start_and_end(self) -> tuple[int, int]:
        """Give the times from which MLflow shows when the run was created, and its duration."""
        start = self.created or now_ms()
        return start, start + round(1000 * self.seconds)

    def with_tags(self, tags: Mapping[str, str]) -> Self:
        """Return a copy that has these tags too."""
        return replace(self, tags={**self.tags, **tags})

    def with_rows_as_tags(self, run_id: str) -> Self:
        """Put the rows into tags. That comes last, since a new record takes the id of its run."""
        rows = [replace(row, run_id=row.run_id or run_id) for row in self.rows]
        return self.with_tags(row_tags(rows))


@dataclass(frozen=True, kw_only=True, eq=False)
class MlflowRun(RunData):
    """A run that was read from the store. It has only the last value of each metric, as step 0.

    ``created`` is None if the back end could not change that time anyway.
    """

    id: str
    experiment_id: str
    artifact_uri: str | None
    tags: Mapping[str, str]


def new_run(
    name: str,
    dataset: RunInput,
    *,
    params: Mapping[str, object] | None = None,
    metrics: Metrics | None = None,
    tags: Mapping[str, object] | None = None,
    description: str = "",
    command: str = "",
) -> RunData:
    """Describe a run, fitting its names and texts to MLflow's limits and hiding any password."""
    mlflows_own = {
        NAME_TAG: name[:250],
        DESCRIPTION_TAG: description,
        "mlflow.source.name": without_passwords(command),
        "mlflow.source.type": "LOCAL",
    }
    return RunData(
        params=as_texts(params or {}),
        metrics=as_steps(metrics or {}),
        tags=as_texts(tags or {}),
        dataset=dataset,
    ).with_tags({key: text[:TAG_LENGTH] for key, text in mlflows_own.items() if text})


def is_run_id(text: str) -> bool:
    """Tell whether MLflow could have made this id."""
    return re.fullmatch("[0-9a-f]{32}", text) is not None


def status_after(error: BaseException | None) -> str:
    """Give the status of a run that ended with this error, or with none."""
    if error is None:
        return FINISHED
    return KILLED if isinstance(error, KeyboardInterrupt) else FAILED


def now_ms() -> int:
    """Give the time as MLflow counts it, in milliseconds."""
    return int(time.time() * 1000)


# Names and values.


def as_key(name: str) -> str:
    """Replace the characters that MLflow does not take in a key."""
    return re.sub(_SIGN, "_", name)[:250]


def as_keys(names: Iterable[str]) -> dict[str, str]:
    """Give each name a key of its own, where `as_key` would make one of ``KL<2`` and ``KL>2``.

    Examples
    --------
    >>> list(as_keys(["KL<2", "KL>2", "a/b"]).values())
    ['KL less-than sign 2', 'KL greater-than sign 2', 'a_b']
    """

    def spelt_out(name: str) -> str:
        words = re.sub(_SIGN, lambda sign: f" {unicodedata.name(sign[0], '').lower()} ", name)
        return words.strip()[:250]

    def with_digest(name: str) -> str:
        return f"{as_key(name)[:240]}_{hashlib.sha256(name.encode()).hexdigest()[:8]}"

    keys = {name: as_key(name) for name in names}
    for remedy in (spelt_out, with_digest):
        uses = Counter(keys.values())
        keys |= {name: remedy(name) for name, key in keys.items() if uses[key] > 1 and key != name}
    return keys


def as_texts(values: Mapping[str, object]) -> dict[str, str]:
    """Turn values into parameters or tags, without any password."""
    keys = as_keys(values)
    return {keys[name]: without_passwords(str(v))[:TAG_LENGTH] for name, v in values.items()}


def as_steps(metrics: Mapping[str, Sequence[float | None]]) -> dict[str, list[tuple[int, float]]]:
    """Pair each metric's values with their steps, without those that are missing or not finite."""
    found, keys = {}, as_keys(metrics)
    for name, values in metrics.items():
        steps = [(n, float(v)) for n, v in enumerate(values) if v is not None and math.isfinite(v)]
        if steps:
            found[keys[name]] = steps
    return found


# The record in tags.


def holds_record(tags: Mapping[str, str]) -> bool:
    """Tell whether a run holds a record. A parent run, or a failed job, does not."""
    return f"{ROWS}000" in tags


def row_tags(results: Sequence[Result]) -> dict[str, str]:
    """Write the rows as JSON, in which the columns that they share stand once."""
    if not results:
        return {}
    rows = [vars(result) for result in results]
    shared = {name: value for name, value in rows[0].items() if all(r[name] == value for r in rows)}
    own = [{name: value for name, value in row.items() if name not in shared} for row in rows]
    return _split(ROWS, json.dumps({"shared": shared, "rows": own}, separators=(",", ":")))


def rows_in(tags: Mapping[str, str], where: str) -> list[Result]:
    """Read the rows that `row_tags` wrote. ``where`` names the run in a message."""
    content = json.loads(_joined(ROWS, tags))
    check_version(content["shared"]["format_version"], where)
    return [Result(**content["shared"], **row) for row in content["rows"]]


def claim_tags(claims: PaperFacts | None) -> dict[str, str]:
    """Write a paper's claims as JSON, compressed with zlib and encoded in Base64."""
    return _split(CLAIMS, _packed(claims)) if claims and not claims.from_rows else {}


def claims_in(tags: Mapping[str, str]) -> PaperFacts | None:
    """Read the claims that `claim_tags` wrote, if there are any."""
    text = _joined(CLAIMS, tags)
    return _unpacked(text) if text else None


@lru_cache(maxsize=64)
def _packed(claims: PaperFacts) -> str:
    text = json.dumps(to_plain(claims), separators=(",", ":"))
    return base64.b64encode(zlib.compress(text.encode(), 9)).decode()


@lru_cache(maxsize=64)
def _unpacked(text: str) -> PaperFacts:
    return read_paper_facts(json.loads(zlib.decompress(base64.b64decode(text))))


def _split(prefix: str, text: str) -> dict[str, str]:
    starts = range(0, len(text), TAG_LENGTH)
    return {f"{prefix}{n:03}": text[at : at + TAG_LENGTH] for n, at in enumerate(starts)}


def _joined(prefix: str, tags: Mapping[str, str]) -> str:
    return "".join(tags[name] for name in sorted(tags) if name.startswith(prefix))
