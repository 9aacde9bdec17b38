"""Khader et al. 2024: images of each muscle's bicoherence, classified by a pretrained ResNet."""

from reproductions import PUBLISHED, run_as_command

if __name__ == "__main__":
    run_as_command("hosa")

from pathlib import Path

from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from knee_emg.harness import (
    Experiment,
    Paper,
    RandomSplits,
    Setup,
    UnseenSubjects,
    read_method,
    register,
)
from knee_emg.models import ResNetClassifier, ResNetEncoder
from knee_emg.signal import AverageChannels, BicoherenceImages, Encoded, HighPass, Notch, Rectify

FROZEN = "the same images on a frozen network, which is cheap enough for the audit"


def experiments(setup: Setup) -> list[Experiment]:
    backbone, epochs = setup.options["backbone"], setup.options["epochs"]
    weights = setup.options["weights"] and Path(setup.options["weights"])
    images = BicoherenceImages(size=224, segment=setup.options["segment"])
    fine_tuned: dict = {
        "features": images,
        "estimator": ResNetClassifier(backbone, weights=weights, epochs=epochs),
    }
    frozen: dict = {
        "features": Encoded(images, ResNetEncoder(backbone, weights)),
        "estimator": make_pipeline(StandardScaler(), ResNetClassifier(None, epochs=epochs)),
    }
    network = frozen if setup.options["freeze"] else fine_tuned
    clean: list = [HighPass(20), Notch(setup.options["mains"]), Rectify()]
    averaged = [*clean, AverageChannels()]
    return [
        *(Experiment(m, signal=clean, muscles=[m], windows=None, **network) for m in setup.muscles),
        Experiment("all", signal=averaged, windows=None, **network),
        Experiment("frozen/all", signal=averaged, windows=None, variant=FROZEN, **frozen),
    ]


PAPER = register(
    Paper(
        name="hosa",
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
            "segment": 128,
        },
        full_options={"backbone": "resnet101", "freeze": False},
        free_options=["weights", "mains", "segment"],
        anova=True,
        **read_method(PUBLISHED / "hosa.toml"),
    )
)
