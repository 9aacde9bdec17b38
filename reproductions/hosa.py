"""Khader et al. 2024: images of each muscle's bicoherence, classified by a pretrained ResNet."""

from reproductions import PUBLISHED, run_as_command

if __name__ == "__main__":
    run_as_command("hosa")

from pathlib import Path

from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from knee_emg.harness import (
    Assumption,
    Experiment,
    Paper,
    RandomSplits,
    Setup,
    UnseenSubjects,
    read_claims,
    register,
)
from knee_emg.models import ResNetClassifier, ResNetEncoder
from knee_emg.signal import AverageChannels, BicoherenceImages, Encoded, HighPass, Notch, Rectify

IMAGES = BicoherenceImages(size=224)


def experiments(setup: Setup) -> list[Experiment]:
    backbone, epochs = setup.options["backbone"], setup.options["epochs"]
    weights = setup.options["weights"] and Path(setup.options["weights"])
    method: dict = {"windows": None}
    if setup.options["freeze"]:
        method["features"] = Encoded(IMAGES, ResNetEncoder(backbone, weights))
        model = make_pipeline(StandardScaler(), ResNetClassifier(None, epochs=epochs))
    else:
        method["features"] = IMAGES
        model = ResNetClassifier(backbone, weights=weights, epochs=epochs)
    clean: list = [HighPass(20), Notch(setup.options["mains"]), Rectify()]
    return [
        *(Experiment(m, model, signal=clean, muscles=[m], **method) for m in setup.muscles),
        Experiment("all", model, signal=[*clean, AverageChannels()], **method),
    ]


PAPER = register(
    Paper(
        name="hosa",
        title="Combining enhanced spectral resolution of EMG and a deep learning approach for knee "
        "pathology diagnosis",
        citation="Khader, Zyout and Al Fahoum, PLoS ONE 19(5):e0302707, 2024",
        doi="10.1371/journal.pone.0302707",
        activities=["walking"],
        protocol=RandomSplits(5, validation=0.15, test=0.15),
        subject_protocol=UnseenSubjects(k=5),
        experiments=experiments,
        headline="all",
        options={
            "backbone": "resnet50",
            "freeze": True,
            "epochs": 60,
            "weights": "",
            "mains": 60.0,
        },
        full_options={"backbone": "resnet101", "freeze": False},
        free_options=["weights", "mains"],
        anova=True,
        claims=read_claims(PUBLISHED / "hosa.csv"),
        not_comparable="the paper used other data, of knee osteoarthritis (Roelker et al. 2021)",
        assumptions=[
            Assumption("Filters", "high-pass, 60 Hz notch, rectification", "stated"),
            Assumption("High-pass", "20 Hz, fourth-order Butterworth, zero phase", "default"),
            Assumption("Bicoherence", "the defaults of the HOSA toolbox's bicoher", "default"),
            Assumption("Images", "viridis colours, each scaled to its own maximum", "default"),
            Assumption(
                "Trials",
                "equal 5 s blocks of walking",
                "default",
                "Whole UCI recordings would show their length, which gives the label away.",
            ),
            Assumption("All muscles", "the mean of the rectified signals", "default"),
            Assumption("Training", "ResNet-101, Adam 0.001, batch 32, 60 epochs", "stated"),
            Assumption("Validation part", "watched only; the last epoch is tested", "default"),
        ],
        notes=[
            "Most blocks of the UCI walks are abnormal, so accuracy flatters here; read it beside "
            "MCC and balanced accuracy. The UCI set has no medial gastrocnemius (MG)."
        ],
    )
)
