"""How well does my classifier do for each new person?

The recordings here are SIMULATED. For the real ones, use ke.load_cohort("uci").
"""

from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import knee_emg as ke

cohort = ke.simulate(subjects=12, seconds=5, activities=["walking"])
mine = ke.evaluate(LinearDiscriminantAnalysis(), cohort, features="hudgins", name="mine", jobs=1)

# "reproduced" is the accuracy on shuffled windows, and "unseen" is the score on new people.
print("Scores on SIMULATED data:")
print(mine.summary()[["experiment", "reproduced", "unseen"]])

# Each person was tested by a model that had never seen them.
print(mine.by_subject()[["subject", "true_class", "predicted_class", "accuracy"]])
mine.plot().savefig("2_score_my_classifier.png", dpi=150)
