"""Choose the Conv-LSTM's unstated settings without looking at the paper's test windows.

The last 30% of every recording is dropped first. What is left is split 70/30 in time again.
"""

import argparse
from typing import Any

from knee_emg.data import Cohort, load_cohort
from knee_emg.harness import Experiment, Paper, Settings, TimeSplit, run
from knee_emg.models import SequenceNetwork
from knee_emg.signal import RawWindows, WaveletDenoise

CANDIDATES: dict[str, dict[str, Any]] = {
    "standard": {"scaling": "standard"},
    "unscaled": {"scaling": "none"},
    "asinh": {"scaling": "asinh"},
    "asinh, torch initialisation": {"scaling": "asinh", "initialisation": "torch"},
    "asinh, width 64": {"scaling": "asinh", "filters": 64, "units": 64},
    "asinh, flattened": {"scaling": "asinh", "flatten": True, "pool": 8},
    "asinh, flattened, width 16": {"scaling": "asinh", "flatten": True, "pool": 8, "filters": 16},
    "asinh, stride 1, width 16": {"scaling": "asinh", "stride": 1, "filters": 16, "pool": 16},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", default="uci")
    parser.add_argument("--jobs", type=int)
    arguments = parser.parse_args()
    whole = load_cohort(arguments.data)
    training = Cohort(TimeSplit(0.7).pieces(whole.recordings)[::2], whole.simulated)
    signal = [WaveletDenoise("sym4", level=1)]
    experiments = [
        Experiment(name, SequenceNetwork(**settings), signal=signal, features=RawWindows())
        for name, settings in CANDIDATES.items()
    ]
    search = Paper(name="convlstm-search", experiments=experiments, protocol=TimeSplit(0.7))
    outcome = run(search, training, Settings(protocol="paper", jobs=arguments.jobs))
    for result in outcome.results:
        if result.metric == "accuracy":
            print(f"{result.experiment:30} validation accuracy {result.value:.1%}")
    if outcome.failures:
        raise SystemExit("\n".join(outcome.failures))


if __name__ == "__main__":
    main()
