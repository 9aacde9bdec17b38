"""Read when a recording was made, from typed dates or the header of a DataLOG ``.log``."""

import logging
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime, time, timedelta
from pathlib import Path

from dateutil.parser import parse, parserinfo

from knee_emg.data import names
from knee_emg.data.recording import Recording

logger = logging.getLogger(__name__)

MOSTLY = 0.8  # the share of a column's values that must be dates for it to be one of dates
_NUMBERED = re.compile(r"(\d{1,2})[-/.](\d{1,2})[-/.](?:\d{4}|\d{2})\b|\d{4}[-/.]\d\d?[-/.]\d\d?")
_MONTHS = [  # in English, French, German, Spanish and Portuguese, without accents
    "jan january janv janvier januar ene enero janeiro",
    "feb february fev fevr fevrier februar febrero fevereiro",
    "mar march mars marz mrz marzo marco",
    "apr april avr avril abr abril",
    "may mai mayo maio",
    "jun june juin juni junio junho",
    "jul july juil juillet juli julio julho",
    "aug august aout ago agosto",
    "sep sept september septembre septiembre set setembro",
    "oct october octobre okt oktober octubre out outubro",
    "nov november novembre noviembre novembro",
    "dec december decembre dez dezember dic diciembre dezembro",
]
_NAMED = re.compile(rf"(?<![a-z])(?:{'|'.join(' '.join(_MONTHS).split())})(?![a-z])")
_START_WORDS = {"recorded", "recording", "start", "started", "acq", "acquired", "timestamp"}
_OTHER_EVENTS = {"birth", "born", "dob", "surgery", "injury", "exported", "modified", "uploaded"}
_LOG_HEADER = b"Biometrics DataLog File"


class _Languages(parserinfo):
    MONTHS = [tuple(month.split()) for month in _MONTHS]  # noqa: RUF012
    JUMP = [*parserinfo.JUMP, "de", "um"]  # noqa: RUF012


def read_dates(texts: Iterable[str]) -> dict[str, datetime]:
    """Read those of a column's texts that are dates, with their time of day if they have one.

    A date such as 03/01/2024 has its day first, unless others in the column show the opposite.

    Examples
    --------
    >>> [str(d) for d in read_dates(["3 Jan 2024", "Jan 5th, 2024 2:30 PM", "12"]).values()]
    ['2024-01-03 00:00:00', '2024-01-05 14:30:00']
    """
    plain = {text: names.plain(text) for text in texts if len(text) < 80}
    numbered = {text: match for text, own in plain.items() if (match := _NUMBERED.match(own))}
    pairs = [(int(match[1]), int(match[2])) for match in numbered.values() if match[1]]
    day_first = sum(first > 12 for first, _ in pairs) >= sum(second > 12 for _, second in pairs)
    dates = {}
    for text, own in plain.items():
        if match := numbered.get(text):  # whatever follows the date may be a note
            year_first = not match[1]
            found = _parsed(own, day_first and not year_first)
            found = found or _parsed(match[0], day_first and not year_first)
        else:
            found = _parsed(own, not re.match(r"\d{4}", own)) if _NAMED.search(own) else None
        if found:
            dates[text] = found
    return dates


def _parsed(text: str, day_first: bool) -> datetime | None:
    """Parse a whole date, or give None.

    The parser fills in what is missing, so only a whole date is the same under two defaults.
    """
    try:
        first, second = (
            parse(text.upper(), _Languages(), default=default, dayfirst=day_first, ignoretz=True)
            for default in (datetime(2000, 1, 1), datetime(2004, 3, 3))
        )
    except (ValueError, ArithmeticError):
        return None
    return first if first == second else None


def with_start_times(recordings: Sequence[Recording]) -> list[Recording]:
    """Take the recordings' start times from a column of the manifest that has dates with times.

    A column of dates and one of times do as well. A time from a ``.log`` file is kept.
    """
    headings = sorted({name for r in recordings for name in r.columns})
    headings = [name for name in headings if not _OTHER_EVENTS & set(names.words(name))]
    headings.sort(key=lambda name: not _START_WORDS & set(names.words(name)))
    cells = [[_written_out(name, r.columns.get(name, "")) for r in recordings] for name in headings]
    clocks = [own for own in cells if any(re.match(r"\d\d?:\d\d", text) for text in own)]
    if clocks:
        cells += [
            [f"{d} {t}".strip() for d, t in zip(own, clocks[0], strict=True)] for own in cells
        ]
    for texts in cells:
        distinct = set(texts) - {""}
        dates = read_dates(distinct)
        if len(dates) >= MOSTLY * len(distinct) and any(d.time() != time() for d in dates.values()):
            pairs = zip(recordings, texts, strict=True)
            return [r if r.started else replace(r, started=dates.get(text)) for r, text in pairs]
    return list(recordings)


def _written_out(heading: str, text: str) -> str:
    """Write out a time that a spreadsheet saved as the days since 1899, such as 45294.43."""
    if _START_WORDS & set(names.words(heading)) and re.fullmatch(r"[3-5]\d{4}[.,]\d+", text):
        seconds = round(86400 * float(text.replace(",", ".")))
        return str(datetime(1899, 12, 30) + timedelta(seconds=seconds))
    return text


def start_beside(file: Path) -> datetime | None:
    """Read when a text export began, from the logger's own file of the same name.

    That lies beside it, or as in UCI's archive, in a folder ``A_LOG`` beside the folder ``A_TXT``.
    """
    folders = file.parent, file.parent.parent / re.sub("(?i)TXT$", "LOG", file.parent.name)
    for log in (folder / f"{file.stem}{end}" for folder in folders for end in (".log", ".LOG")):
        try:
            with log.open("rb") as opened:
                return start_in_log(opened.read(512), log.name)
        except OSError:
            continue
    return None


def start_in_log(content: bytes, name: str) -> datetime | None:
    """Read the line ``Start=16/7/2012 12:9:17`` of a DataLOG file. The day comes first."""
    if not content.startswith(_LOG_HEADER):
        return None
    line = re.search(rb"Start=([ -~]*)", content[:512])
    try:
        return datetime.strptime(line[1].decode().strip() if line else "", "%d/%m/%Y %H:%M:%S")
    except ValueError:
        logger.warning(f"warning: {name} has no start time that can be read, so none is checked")
        return None
