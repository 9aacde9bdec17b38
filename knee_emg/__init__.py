"""Reproduce and compare methods for detecting knee abnormality from surface EMG.

The public names are those in ``__all__`` here and in `knee_emg.data`, `knee_emg.signal`,
`knee_emg.models` and `knee_emg.harness`. Everything else may change.
"""

from knee_emg.errors import InputError

__version__ = "0.1.0"
__all__ = ["InputError", "__version__"]
