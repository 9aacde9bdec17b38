"""Does a result hold for new people, if I have only the table of features?

The table here is SIMULATED. Each person's rows lie around a point of their own, and their group
plays no part. A real table would come from pandas.read_csv.
"""

import numpy as np
import pandas as pd

import knee_emg as ke

random = np.random.default_rng(0)
people = np.repeat(np.arange(20), 15)
values = random.normal(size=(20, 6))[people] + random.normal(0, 0.3, (len(people), 6))
table = pd.DataFrame(values).add_prefix("feature_")
table["id"] = [f"P{person:02}" for person in people]
table["group"] = np.where(people % 2, "patient", "control")

checked = ke.evaluate("et", table, subject="id", label="group", controls=False, jobs=1)

# "reproduced" is the accuracy on shuffled rows, and "unseen" is the score on new people.
print("Scores on a SIMULATED table:")
print(checked.summary()[["experiment", "reproduced", "unseen"]])

figure = checked.plot()
figure.supxlabel("SIMULATED DATA")
figure.savefig("6_check_a_feature_table.png", dpi=150)
