"""Read the EMG channels of a recording, in any of the supported formats."""

from knee_emg.data.readers.channels import parse_mapping
from knee_emg.data.readers.formats import open_source
from knee_emg.data.readers.reading import Reading, Signals, examine, read_signals, tell_choice
from knee_emg.data.readers.source import Column, Parts

__all__ = [
    "Column",
    "Parts",
    "Reading",
    "Signals",
    "examine",
    "open_source",
    "parse_mapping",
    "read_signals",
    "tell_choice",
]
