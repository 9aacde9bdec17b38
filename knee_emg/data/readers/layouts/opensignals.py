"""PLUX OpenSignals text files: converter counts, described by a line of JSON."""

import json
from dataclasses import replace
from typing import Any

from knee_emg.data import muscles
from knee_emg.data.readers.sheet import Sheet, cell
from knee_emg.data.readers.source import Column, Source
from knee_emg.errors import InputError

# The span of an EMG sensor in mV, which is its supply voltage over its gain.
_BITALINO_SPAN, _PLUX_SPAN = 3300 / 1009, 3000 / 1000
_PLUX_DEVICES = ("biosignalsplux", "bioplux", "channeller")


def recognises(sheet: Sheet) -> bool:
    return sheet.opens_with("# opensignals text file format")


def read(sheet: Sheet) -> Source:
    try:
        line = next(line for line in sheet.lines.head(10) if "{" in line)
        if line.startswith('"'):  # as a spreadsheet saves it
            line = line.replace('""', '"')
        devices = json.loads(line[line.index("{") : line.rindex("}") + 1])
        ordered = sorted(devices.items(), key=lambda item: item[1].get("position", 0))
        columns = []
        for address, device in ordered:
            columns += _columns(device, f"{address} " if len(devices) > 1 else "")
        model = str(ordered[0][1].get("device", ""))
    except (
        StopIteration,
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        OverflowError,
    ) as error:
        raise InputError(f"{sheet.path}: its OpenSignals header is damaged ({error!r})") from error
    first = sheet.first_numbers()
    if len(sheet.cells(first)) != len(columns):
        raise InputError(
            f"{sheet.path}, line {sheet.rows[first] + 1}: {len(sheet.cells(first))} values, but "
            f"its OpenSignals header lists {len(columns)} columns"
        )
    counter = 0 if columns[0].name.endswith("nSeq") else None
    return sheet.source(first, columns, "OpenSignals", model, counter=counter)


def _columns(device: dict[str, Any], prefix: str) -> list[Column]:
    """Describe the columns. The sensors come last, after the counter and the digital lines."""
    headings, sensors = [str(name) for name in device["column"]], device["sensor"]
    leading = len(headings) - len(sensors)
    if leading < 0:
        raise ValueError("more sensors than columns")
    rate, model = float(device["sampling rate"]), str(device.get("device", "")).lower()
    resolutions = device.get("resolution", [])
    if len(resolutions) >= len(headings):  # BITalino lists one for every column
        resolutions = resolutions[leading:]

    columns = [Column(prefix + name, emg=False) for name in headings[:leading]]
    for index, (heading, sensor) in enumerate(zip(headings[leading:], sensors, strict=True)):
        label = str(cell(device.get("label"), index)) or heading
        name = label if muscles.find(label) else prefix + label
        column = Column(name, rate=rate, aliases=(heading, prefix + heading))
        scalable = resolutions and model.startswith(("bitalino", *_PLUX_DEVICES))
        raw = sensor.upper().startswith("RAW")
        if raw and scalable and not device.get("convertedValues"):
            maker = "BITalino" if model.startswith("bitalino") else "PLUX"
            column = _in_millivolts(column, model, resolutions[index]).warning(
                f"the sensor is RAW, so {maker}'s EMG scale is assumed; check that it is EMG"
            )
        elif not sensor.upper().startswith("EMG"):
            column = replace(column, emg=None if raw or "CUSTOM" in sensor.upper() else False)
        elif device.get("convertedValues"):
            column = replace(column, emg=True, unit="mV")
        elif scalable:
            column = replace(_in_millivolts(column, model, resolutions[index]), emg=True)
        else:  # the counts stay counts, and are warned of as such
            column = replace(column, emg=True)
        columns.append(column)
    return columns


def _in_millivolts(column: Column, model: str, bits: int) -> Column:
    span = _BITALINO_SPAN if model.startswith("bitalino") else _PLUX_SPAN
    levels = 2.0 ** abs(bits)
    return replace(column, unit="mV", zero=levels / 2, step=span / levels)
