"""Which muscles does a method need?

The recordings here are SIMULATED so that only vastus medialis (VM) differs between the classes. The
score should therefore hold with VM alone, and fall without it.
"""

from dataclasses import replace

import knee_emg as ke
from knee_emg.data import Cohort

with_effect = ke.simulate(subjects=16, seconds=5, effect=2, activities=["walking"])
without_effect = ke.simulate(subjects=16, seconds=5, effect=0, activities=["walking"])

recordings = []
for telling, plain in zip(with_effect.recordings, without_effect.recordings, strict=True):
    samples, vm = plain.samples.copy(), plain.muscles.index("VM")
    samples[vm] = telling.samples[vm]
    recordings.append(replace(plain, samples=samples))
cohort = Cohort(recordings, simulated=True)

found = ke.ablate("baselines", cohort, only="lda", jobs=1)
print("Scores on SIMULATED data:")
print(found.summary()[["muscles", "unseen", "difference", "p"]])
found.plot().savefig("4_which_muscles_matter.png", dpi=150)
