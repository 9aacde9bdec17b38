"""Why does a score fall on people whom the model has never seen?

The recordings here are SIMULATED, and their two classes do not differ at all. A split of windows
still scores well, because the model recognises each person. A split of people does not.
"""

import matplotlib.pyplot as plt
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.model_selection import KFold, PredefinedSplit, cross_val_score

import knee_emg as ke

cohort = ke.simulate(subjects=12, effect=0, activities=["walking"])

# The table has a row for each window. Its column "fold" keeps each person's windows together.
table = ke.feature_table(cohort, folds=True)
X, y = table[table.attrs["features"]], table["label"]

splits = {
    "Windows shuffled": KFold(5, shuffle=True, random_state=0),
    "People kept apart": PredefinedSplit(table["fold"]),
}
model = ExtraTreesClassifier(20, random_state=0)
scores = {name: 100 * cross_val_score(model, X, y, cv=cv).mean() for name, cv in splits.items()}
for name, score in scores.items():
    print(f"SIMULATED data. {name}: {score:.0f}% accuracy")

figure, axes = plt.subplots(figsize=(5, 2), layout="constrained")
bars = axes.barh(list(scores), list(scores.values()), color="#56b4e9")
axes.bar_label(bars, fmt="%.0f", padding=4)
axes.axvline(50, color="grey", linestyle="--")
axes.set(xlim=(0, 100), xlabel="Accuracy (%); guessing scores 50")
axes.set_title("SIMULATED data with nothing to learn")
axes.invert_yaxis()
figure.savefig("1_why_scores_fall.png", dpi=150)
