"""Draft a manifest from the names of files and folders. What they do not say stays empty."""

import csv
import io
import logging
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from knee_emg.data import bids, names
from knee_emg.data.datasets import uci
from knee_emg.data.manifest import Row, is_manifest
from knee_emg.data.readers.formats import SUFFIXES, open_source
from knee_emg.errors import InputError
from knee_emg.files import as_text_cell
from knee_emg.targets import ABNORMAL, HEALTHY, LABEL_NAMES
from knee_emg.text import abbreviated_list

logger = logging.getLogger(__name__)

_HEADINGS = ("file", "subject", "label", "activity", "rate", "unit", "channels", "use_leg")
_UCI_NAME = re.compile(  # also as in 1Agait - Sheet1.csv, in which copies of the set go round
    r"(\d{1,2})([an])[ _-]?(mar|pie|sen|gait|walk|walking|stand|standing|sit|sitting)[ ._-].*", re.I
)
_SUBJECT = re.compile(
    r"(?<![a-z0-9])(s|p|sub|subj|subject|participant|pat|patient|control|ctrl|hc|healthy|oa|id|vp"
    r"|proband|sujeto|sujeito|paciente)[ _-]?(\d+[a-z]?(?![a-z])|\d+)",
    re.I,
)
# Only words that can mean nothing else; "normal" in a file's name may be the walking speed.
_LABEL_WORDS = {
    HEALTHY: "healthy control controls ctrl hc sano sanos gesund kontrolle saudavel saudaveis",
    ABNORMAL: "abnormal patient patients injured pathological oa koa anormal paciente pacientes "
    "patienten",
}
_NOT_A_PERSON = re.compile(
    r"trial|ses|day|visit|run|rep|take|test|data|group|emg|week|v\d|t\d|\d{4}\D\d\d\D\d\d|\d{8}",
    re.I,
)


def draft_manifest(folder: Path, home: Path) -> str:
    """Draft the CSV text, with paths that start at ``home``, where it is to be saved."""
    if not folder.is_dir():
        raise InputError(f"{folder}: not a folder")
    rows = _from_bids(folder) if bids.is_dataset(folder) else _from_names(folder)
    if not rows:
        raise InputError(f"{folder}: no recordings in it; try one with `knee-emg inspect FILE`")
    for heading in ("subject", "label", "activity"):
        if empty := [row["file"] for row in rows if not row[heading]]:
            logger.warning(
                f"Fill in the {heading} of {abbreviated_list(empty, 3)}; the names do not tell it."
            )

    text = io.StringIO()
    writer = csv.DictWriter(text, _HEADINGS, lineterminator="\n")
    writer.writeheader()
    for row in rows:
        file = Path(os.path.relpath(folder.resolve() / row["file"], home.resolve())).as_posix()
        if as_text_cell(file) != file or file.startswith(("#", " ")):
            file = f"./{file}"  # neither a formula nor a comment
        writer.writerow({key: as_text_cell(cell) for key, cell in row.items()} | {"file": file})
    return text.getvalue()


def _from_bids(folder: Path) -> list[Row]:
    rows = bids.rows_of(folder)
    for row in rows:
        label = names.label_of(row["label"])
        row["label"] = "" if label is None else LABEL_NAMES[label]
    return rows


def _from_names(folder: Path) -> list[Row]:
    rows, from_uci, without_rate = [], [], []
    for file, tells_rate in _recordings(folder):
        relative = file.relative_to(folder)
        if named := _UCI_NAME.fullmatch(file.name):
            from_uci.append(_uci_row(relative, named, tells_rate))
            continue
        parts = [*relative.parts[:-1], relative.stem]
        rows.append(
            {
                "file": relative.as_posix(),
                "subject": _subject(parts),
                "label": _label(parts),
                "activity": _the_only(a for a in _activities(parts) if a in names.USUAL_ACTIVITIES),
            }
        )
        if not tells_rate:
            without_rate.append(relative.as_posix())
    _settle_labels(rows)
    if from_uci:
        logger.warning(
            f"{len(from_uci)} files are named as in the UCI set, whose description gives their "
            f"labels (A is abnormal, N healthy) and their rate of {uci.RATE:g} Hz."
        )
    if without_rate:
        logger.warning(
            f"Fill in the rate of {abbreviated_list(without_rate, 3)}; the files do not state it."
        )
    return from_uci + rows


def _recordings(folder: Path) -> list[tuple[Path, bool]]:
    """List each file that opens as a recording, and whether it tells its rate."""
    found, others = [], []
    for file in sorted(folder.rglob("*")):
        hidden = any(part.startswith((".", "~$", "__")) for part in file.relative_to(folder).parts)
        behind_header = file.suffix == ".dat" and file.with_suffix(".hea").exists()
        if hidden or behind_header or not file.is_file() or file.name == "manifest.csv":
            continue
        if file.suffix.lower() not in SUFFIXES:
            others.append(file.name)
            continue
        try:
            if is_manifest(file):
                continue
            source = open_source(file)
        except InputError as error:
            logger.warning(f"Not listed: {error}")
            continue
        if source.holds:
            logger.warning(f"Not listed: {file} holds {source.holds}.")
        else:
            found.append(
                (file, any(c.rate or names.is_time(c.name, c.unit) for c in source.columns))
            )
    if others:
        logger.warning(f"Not listed, being of no known format: {abbreviated_list(others)}.")
    return found


def _uci_row(file: Path, named: re.Match[str], tells_rate: bool) -> Row:
    group = named[2].upper()
    return {
        "file": file.as_posix(),
        "subject": f"{int(named[1])}{group}",
        "label": LABEL_NAMES[ABNORMAL if group == "A" else HEALTHY],
        "activity": names.activity_of(named[3]),
        "rate": "" if tells_rate else f"{uci.RATE:g}",
    }


def _the_only(values: Iterable[str]) -> str:
    distinct = set(values)
    return distinct.pop() if len(distinct) == 1 else ""


def _words(part: str) -> list[str]:
    return names.words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", part))


def _activities(parts: Sequence[str]) -> list[str]:
    return [names.activity_of(word) for part in parts for word in _words(part)]


def _subject(parts: Sequence[str]) -> str:
    """Find the subject's id in a path. Two ids that disagree, as in ``P01/S2``, give none."""
    ids = [found[1] + found[2] for part in parts for found in _SUBJECT.finditer(part)]
    if ids:
        return ids[0] if _the_only(map(str.casefold, ids)) else ""
    numbered = [part for part in parts[:-1] if re.search(r"\d", part)]
    return _the_only(part for part in numbered if not _NOT_A_PERSON.match(part))


def _label(parts: Sequence[str]) -> str:
    found = [LABEL_NAMES[HEALTHY] for folder in parts[:-1] if names.plain(folder) == "normal"]
    words = {word for part in parts for word in _words(part)}
    if words & {"non", "no", "not", "without"}:
        return ""
    for label, listed in _LABEL_WORDS.items():
        if words & set(listed.split()):
            found.append(LABEL_NAMES[label])
    return _the_only(found)


def _settle_labels(rows: Sequence[Row]) -> None:
    """Drop the labels unless both occur, since a clinic calls everyone a patient."""
    if not set(LABEL_NAMES) <= {row["label"] for row in rows}:
        for row in rows:
            row["label"] = ""
    healthy, abnormal = (
        {row["subject"].casefold() for row in rows if row["label"] == label}
        for label in LABEL_NAMES
    )
    if twice := sorted((healthy & abnormal) - {""}):
        logger.warning(
            f"{abbreviated_list(twice)} appear as both healthy and abnormal. If they are "
            "different people, give them different names in the subject column."
        )
