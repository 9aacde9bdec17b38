"""A record in a run's tags, so that tables need the database alone."""

import base64
import json
import zlib
from collections.abc import Mapping, Sequence
from functools import lru_cache

from knee_emg.records import PaperFacts, read_paper_facts, to_plain
from knee_emg.scores import Result, check_version

ROWS, CLAIMS = "knee_emg.rows.", "knee_emg.claims."
TAG_LENGTH = 5000


def holds_record(tags: Mapping[str, str]) -> bool:
    return f"{ROWS}000" in tags


def row_tags(results: Sequence[Result]) -> dict[str, str]:
    """The rows as JSON, with what they share said once."""
    if not results:
        return {}
    rows = [vars(result) for result in results]
    shared = {name: value for name, value in rows[0].items() if all(r[name] == value for r in rows)}
    own = [{name: value for name, value in row.items() if name not in shared} for row in rows]
    return _split(ROWS, json.dumps({"shared": shared, "rows": own}, separators=(",", ":")))


def rows_in(tags: Mapping[str, str], where: str) -> list[Result]:
    content = json.loads(_joined(ROWS, tags))
    check_version(content["shared"]["format_version"], where)
    return [Result(**content["shared"], **row) for row in content["rows"]]


def claim_tags(claims: PaperFacts | None) -> dict[str, str]:
    """As JSON, compressed with zlib, in Base64."""
    return _split(CLAIMS, _packed(claims)) if claims and not claims.from_rows else {}


def claims_in(tags: Mapping[str, str]) -> PaperFacts | None:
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
