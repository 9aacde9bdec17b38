"""S-WD-EEMD's headline cell as one would write it without the harness. It prints the accuracy."""

import sys

import numpy as np
from imblearn.over_sampling import SMOTE
from imblearn.pipeline import make_pipeline
from joblib import Parallel, delayed
from PyEMD import EEMD
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.preprocessing import MinMaxScaler

from knee_emg.data import load_cohort
from knee_emg.signal import TimeDomain, WaveletDenoise, Windows


def features(channel: np.ndarray, rate: float, seed: int) -> np.ndarray:
    eemd = EEMD(trials=100, noise_width=0.05, parallel=False, FIXE=10)
    eemd.noise_seed(seed)
    modes = eemd.eemd(WaveletDenoise("db7", 4, [2])(channel), max_imf=3)[:3]
    return TimeDomain(TimeDomain.NINE)(Windows(count="papers")(modes, rate))


def main() -> None:
    walks = load_cohort(sys.argv[1]).doing(["walking"])
    channels = [channel for walk in walks for channel in walk.samples]
    parts = iter(
        Parallel(-1)(delayed(features)(c, walks[0].rate, n) for n, c in enumerate(channels))
    )
    rows = [np.hstack([next(parts) for _ in walk.muscles]) for walk in walks]
    labels = np.repeat([walk.label for walk in walks], list(map(len, rows)))
    model = make_pipeline(
        MinMaxScaler(), SMOTE(random_state=0), ExtraTreesClassifier(random_state=0)
    )
    folds = StratifiedKFold(10, shuffle=True, random_state=0)
    print(cross_val_score(model, np.vstack(rows), labels, cv=folds, n_jobs=-1).mean())


if __name__ == "__main__":
    main()
