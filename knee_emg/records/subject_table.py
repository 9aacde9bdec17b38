"""What a run predicted for each person, from the folds in which they were unseen."""

import numpy as np
import pandas as pd

from knee_emg.records.record import RunRecord

PARTS = ("leg", "visit")
TIE = "tie"


def by_subject(record: RunRecord, parts: tuple[str, ...] = ()) -> pd.DataFrame | None:
    """Make a row for each person and true class, or give None if the run kept no predictions.

    The predicted class is the one that most of their windows got. With ``parts``, each leg or visit
    has its own row.
    """
    windows = record.predictions
    if windows is None or (parts and "recording" not in windows):
        return None
    classes = np.array([*record.cohort.target.classes, TIE])
    keys = {"subject": windows["subject"].astype(str)}
    for part in parts:
        of_recording = record.cohort.parts.get(part, {})
        keys[part] = windows["recording"].astype(str).map(dict(of_recording)).fillna("")
    groups = [values.rename(name) for name, values in keys.items()]
    votes = pd.crosstab([*groups, windows["label"]], windows["predicted"])
    counts = votes.reindex(columns=range(len(classes) - 1), fill_value=0).to_numpy()
    table = votes.index.to_frame(index=False)
    labels = table.pop("label").to_numpy()
    is_tie = (counts == counts.max(axis=1, keepdims=True)).sum(axis=1) > 1
    return table.assign(
        true_class=classes[labels],
        predicted_class=classes[np.where(is_tie, -1, counts.argmax(axis=1))],
        accuracy=counts[np.arange(len(counts)), labels] / counts.sum(axis=1),
        windows=counts.sum(axis=1) // windows["repeat"].nunique(),
    )
