"""How many people does a study need?

The recordings here are SIMULATED. More people make the 95% interval narrower, but slowly: it takes
about four times as many to halve its width.
"""

import matplotlib.pyplot as plt

import knee_emg as ke

figure, axes = plt.subplots(figsize=(5, 3), layout="constrained")
sizes = [10, 20, 40, 80]
for place, people in enumerate(sizes):
    cohort = ke.simulate(subjects=people, seconds=5, effect=0.3, activities=["walking"])
    run = ke.evaluate("lda", cohort, features="hudgins", protocol="subject", jobs=1)

    score = run.records[0].main_score
    low, high = 100 * score.over_subjects.low, 100 * score.over_subjects.high
    print(f"{people} SIMULATED people: {100 * score.value:.0f}% ({low:.0f} to {high:.0f})")
    axes.vlines(place, low, high)
    axes.plot(place, 100 * score.value, "o", color="C0")

axes.axhline(50, color="grey", linestyle="--")
axes.set_xticks(range(len(sizes)), sizes)
axes.set(xlabel="People", ylabel="Score on unseen subjects (%)", title="SIMULATED data")
figure.savefig("5_how_many_people.png", dpi=150)
