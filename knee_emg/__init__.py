"""Reproduce and compare methods for detecting knee abnormality from surface EMG.

One import is enough for most work::

    import knee_emg as ke

    cohort = ke.load_cohort("uci")
    ke.run("comparative", cohort, only="dt").summary()

The public names are those in ``__all__`` here and in `knee_emg.data`, `knee_emg.signal`,
`knee_emg.models`, `knee_emg.harness`, `knee_emg.audit`, `knee_emg.report` and `knee_emg.review`.
Everything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from knee_emg.errors import InputError

__version__ = "0.3.0"
__all__ = [
    "InputError",
    "__version__",
    "ablate",
    "compare",
    "evaluate",
    "feature_table",
    "load_cohort",
    "load_runs",
    "run",
    "score",
    "simulate",
]

if TYPE_CHECKING:
    from knee_emg.api import ablate, compare, evaluate, load_runs, run, score
    from knee_emg.data import load_cohort, simulate
    from knee_emg.harness import feature_table
else:
    # The libraries take seconds to import, so each name is loaded when it is first used.
    _PACKAGE_OF = {"load_cohort": "data", "simulate": "data", "feature_table": "harness"}

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module 'knee_emg' has no attribute {name!r}")
        return getattr(import_module(f"knee_emg.{_PACKAGE_OF.get(name, 'api')}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
