"""What any method should beat on unseen subjects. The settings were fixed before any run."""

from reproductions import run_as_command

if __name__ == "__main__":
    run_as_command("baselines")

from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from knee_emg.harness import Assumption, Experiment, Paper, register
from knee_emg.signal import BandPowers, Windows

LOGISTIC = make_pipeline(StandardScaler(), LogisticRegression(class_weight="balanced"))

PAPER = register(
    Paper(
        name="baselines",
        title="Reference pipelines that belong to no paper",
        experiments=[
            Experiment("majority", DummyClassifier(strategy="most_frequent")),
            Experiment("lda", LinearDiscriminantAnalysis()),
            Experiment("band-power", LOGISTIC, windows=Windows(5000, 5000), features=BandPowers()),
        ],
        headline="band-power",
        assumptions=[
            Assumption("LDA", "eleven time-domain features of 256 ms windows", "default"),
            Assumption(
                "Band powers",
                "five octaves from 20 to 460 Hz as shares of their sum, on 5 s windows",
                "default",
                "Shares do not depend on electrode gain.",
            ),
        ],
        notes=[
            "Logistic regression on band powers was the best of four simple models in an earlier "
            "look at this same data, so its score may be a little optimistic."
        ],
    )
)
