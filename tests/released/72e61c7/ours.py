"""A user's paper. Its claims are made up, for SIMULATED data."""

from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from knee_emg.harness import Assumption, Claim, Experiment, Paper, WindowKFold, register
from knee_emg.signal import BandPass, TimeDomain


def experiments(setup):
    model = Pipeline([("scale", StandardScaler()), ("lda", LinearDiscriminantAnalysis())])
    method = {"signal": [BandPass(*setup.options["band"])], "features": TimeDomain(["mav", "zc"])}
    return [Experiment(name, model, **method) for name in ("whole", "narrow", "single")]


register(
    Paper(
        name="ours",
        dataset="made-up",
        experiments=experiments,
        protocol=WindowKFold(3, fitted_on_all=["scale"]),
        options={"band": (20, 150)},
        claims=[Claim("whole", "accuracy", 0.9, sd=0.02), Claim("whole", "sensitivity", 0.5)],
        assumptions=[
            Assumption("Order", "4", "default", part="BandPass", alternatives=[{"order": 2}])
        ],
    )
)
