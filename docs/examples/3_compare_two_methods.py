"""Is my method better than a simple baseline?

The recordings here are SIMULATED. Both methods are tested on the same people, so each person gives
one pair of scores, and the test is on the differences.
"""

from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

import knee_emg as ke

cohort = ke.simulate(subjects=16, seconds=5, activities=["walking"])
svm = make_pipeline(StandardScaler(), SVC())
mine = ke.evaluate(svm, cohort, features="spectral", name="mine", jobs=1)

found = ke.compare(mine, "baselines/lda", jobs=1)
print("On SIMULATED data,", found.summary)
print(found.conclusion)
found.plot().savefig("3_compare_two_methods.png", dpi=150)
