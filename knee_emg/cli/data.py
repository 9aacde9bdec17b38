"""The commands that look at recordings and train nothing: ``data``, ``features``, ``inspect``."""

import csv
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from knee_emg.cli import options as o
from knee_emg.cli import terminal
from knee_emg.errors import InputError

if TYPE_CHECKING:
    from knee_emg.data import Column, Reading


def features(
    file: Path,
    rate: o.Rate = None,
    unit: o.Unit = None,
    channels: o.Channels = "",
    window_ms: float = 256,
    step_ms: float = 192,
    threshold: Annotated[float, Option(help="Of WAMP and MYOP, in mV.")] = 0.01,
    wavelet: Annotated[str | None, Option(help="Denoise with this wavelet, as sym4.")] = None,
    level: Annotated[int | None, Option(help="Of the wavelet decomposition; 1 by default.")] = None,
    detail: Annotated[
        list[int] | None, Option(help="A level to shrink; all by default. Repeatable.")
    ] = None,
    mode: Annotated[str | None, Option(metavar="garrote|soft|hard", help="How to shrink.")] = None,
    high_pass: Annotated[
        float | None, Option(metavar="HZ", help="Filter out what is slower.")
    ] = None,
    notch: Annotated[float | None, Option(metavar="HZ", help="Filter out mains hum.")] = None,
    leg: o.Leg = None,
    features: Annotated[
        str,
        Option(
            metavar="NAMES|GROUP|all",
            help="As mav,wl,mnf, or a group: hudgins, du, tdar, hjorth, time, spectral, entropy. "
            "The papers' eleven by default.",
            show_default=False,
        ),
    ] = "papers",
    part: o.Part = None,
) -> None:
    """Print a recording's features as CSV."""
    from knee_emg.data import examine, parse_mapping, tell_choice
    from knee_emg.files import as_text_cell
    from knee_emg.signal import Features, HighPass, Notch, WaveletDenoise, Windows

    if wavelet is None and (level, detail or None, mode) != (None, None, None):
        raise InputError("--level, --detail and --mode need --wavelet")
    windows, feature_set = Windows(window_ms, step_ms), Features(features, threshold)
    reading = examine(file, rate, unit, parse_mapping(channels), leg, part)
    if not channels:
        tell_choice(file, [reading])
    reading.warn()
    signals = reading.signals
    samples = signals.samples
    if not windows.number(samples.shape[1], signals.rate):
        raise InputError(
            f"{file}: {samples.shape[1]} samples at {signals.rate:g} Hz are too few for a "
            f"{window_ms:g} ms window; check the rate, or shorten --window-ms"
        )
    if high_pass is not None:
        samples = HighPass(high_pass)(samples, signals.rate)
    if notch is not None:
        samples = Notch(notch)(samples, signals.rate)
    if wavelet is not None:
        depth = 1 if level is None else level
        samples = WaveletDenoise(wavelet, depth, detail or None, mode or "garrote")(samples)
    step = windows.in_samples(signals.rate)[1] / signals.rate
    rows = feature_set(windows(samples, signals.rate), signals.rate)
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["window", "start_s", *map(as_text_cell, feature_set.columns(signals.muscles))])
    for number, row in enumerate(rows):
        writer.writerow([number, *(f"{value:.10g}" for value in (number * step, *row))])


def list_datasets() -> None:
    """Show the datasets that have a name, with how to use each."""
    from knee_emg.data import all_datasets

    for dataset in all_datasets():
        name = dataset.name
        own_files = "--data PATH" if dataset.digest else f"--data PATH --name {name}"
        lines = {
            "of": dataset.about,
            "source": dataset.citation,
            "DOI": dataset.doi,
            "use": f"--data {name}" if dataset.load else f"{own_files}, if you have it",
            "settings": " ".join(dataset.settings),
        }
        print(name)
        for heading, text in lines.items():
            if text:
                terminal.print_wrapped(text, f"  {heading}: ", "    ")


def fetch() -> None:
    """Download the UCI set into the cache and print its folder."""
    from knee_emg import data

    cohort = data.fetch()
    terminal.notice(f"{len(cohort.recordings)} recordings, verified")
    print(data.download_folder())


def check(
    path: Annotated[str, Argument(help="A manifest, folder or archive, as for --data.")] = "auto",
    resample: o.Resample = None,
    target: o.Target = None,
    errata: o.Errata = True,
    plot: Annotated[
        Path | None, Option(metavar="FILE.png", help="Also draw when each recording was made.")
    ] = None,
) -> None:
    """Look for faults in the recordings, and for anything that gives the labels away."""
    from knee_emg.data import TIME_CHECKS, check_cohort, confounds, draw_timeline, load_cohort

    cohort = load_cohort(path, resample=resample, diagnosed=not target).with_target(target)
    terminal.print_wrapped(
        f"{'SIMULATED' if cohort.simulated else cohort.dataset}: {len(cohort.recordings)} "
        f"recordings of {cohort.census}; "
        f"{', '.join(cohort.muscles)} at {cohort.rate:g} Hz; "
        f"{sum(r.length for r in cohort.recordings):,} samples a channel.\n"
    )
    if plot:
        draw_timeline(cohort, plot)
    if errata and cohort.lacks_errata:
        cohort = cohort.corrected()
        terminal.print_wrapped(
            f"This dataset has errata, which leave {cohort.census}. Faults are looked for in the "
            "files as distributed, and the label is tested with the errata applied."
        )
        for erratum in cohort.errata:
            terminal.print_finding(erratum.id, "erratum", f"{erratum.summary}.")
    findings = check_cohort(cohort)
    for finding in findings:
        terminal.print_finding(
            finding.name, "found" if finding.fired else "not found", finding.text
        )
    for finding in [*(f for f in findings if f.name in TIME_CHECKS), *confounds(cohort.recordings)]:
        if finding.fired:
            terminal.notice(f"warning: {finding.text}")


def manifest(
    folder: Path,
    out: Annotated[
        Path | None,
        Option(metavar="FILE.csv", help="Write it here, in place of standard output."),
    ] = None,
) -> None:
    """Draft a manifest, which lists your recordings, from the names of their files."""
    from knee_emg.data import draft_manifest
    from knee_emg.files import write_atomically

    if out is None:
        print(draft_manifest(folder, folder), end="")
        terminal.notice(f"Its paths start at {folder}, so save it as {folder / 'manifest.csv'}.")
    elif out.exists():
        raise InputError(f"{out} exists and may hold your work; delete it or choose another name")
    else:
        write_atomically(out, draft_manifest(folder, out.parent))
        terminal.notice(f"Wrote {out}. Look it over, then run: knee-emg data check {out}")


def inspect(
    file: Path,
    plot: Annotated[
        Path | None, Option(metavar="FILE.png", help="Also draw the signals and their spectra.")
    ] = None,
    rate: o.Rate = None,
    unit: o.Unit = None,
    channels: o.Channels = "",
    leg: o.Leg = None,
    part: o.Part = None,
) -> None:
    """Say how a recording is read: its format, rate, units, channels and warnings."""
    from knee_emg.data import MOST_DRAWN, draw, examine, parse_mapping

    try:
        reading = examine(file, rate, unit, parse_mapping(channels), leg, part)
    except InputError:
        with suppress(InputError):
            _print_columns(file, part)  # they show what to give as --channels
        raise
    _print_reading(reading)
    reading.warn()
    if plot is not None:
        draw(reading.signals, f"{file.name}, {reading.signals.rate:g} Hz", plot)
        if len(reading.taken) > MOST_DRAWN:
            terminal.notice(f"drew the first {MOST_DRAWN} channels; choose others with --channels")


def _print_columns(file: Path, part: str | None) -> None:
    from knee_emg.data import Parts, open_source

    source = open_source(file, Parts(file, part or ""))
    _print_fact("format", source.format)
    _print_fact("columns", _column_names(source.columns))


def _print_reading(reading: "Reading") -> None:
    signals, origin = reading.signals, reading.signals.origin
    length = signals.samples.shape[1]
    _print_fact("format", origin.format)
    _print_fact("device", origin.device or "not stated")
    if reading.parts.taken:
        _print_fact("part", f"{reading.parts.taken}, of {reading.parts.held}")
    _print_fact("rate", f"{signals.rate:.10g} Hz")
    _print_fact("length", f"{length:,} samples, {length / signals.rate:.2f} s")
    stated = all(column.unit for column in reading.taken)
    _print_fact("read as", origin.unit if stated else f"{origin.unit} (not stated in the file)")
    _print_fact("leg", origin.leg or "not stated")
    _print_fact("left out", _column_names(reading.left_out) or "nothing")
    _print_fact("warnings", str(len(reading.warnings) or "none"))
    print()
    rows = []
    for muscle, column, values in zip(signals.muscles, reading.taken, signals.samples, strict=True):
        figures = (values.mean(), values.std(), abs(values).max())
        name = f"{column.name} (not named as EMG)" if column in reading.guessed else column.name
        rows.append([muscle, name, column.unit or "-", *(f"{figure:.3g}" for figure in figures)])
    shown = "%MVC" if origin.unit == "%MVC" else "mV"
    terminal.print_table(
        ["channel", "column", "its unit", *(f"{what} {shown}" for what in ("mean", "SD", "peak"))],
        rows,
    )


def _print_fact(name: str, text: str) -> None:
    terminal.print_wrapped(text, f"{name:<10}", " " * 10)


def _column_names(columns: "Sequence[Column]") -> str:
    return ", ".join(dict.fromkeys(map(_name_with_unit, columns)))


def _name_with_unit(column: "Column") -> str:
    name = column.name or "one without a name"
    return f"{name} ({column.unit})" if column.unit else name
