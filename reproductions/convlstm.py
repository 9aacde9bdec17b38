"""Vijayvargiya et al. 2023: CNN, LSTM and Conv-LSTM on raw windows of three activities."""

from reproductions import PUBLISHED, run_as_command

if __name__ == "__main__":
    run_as_command("convlstm")

from knee_emg.harness import (
    Assumption,
    Experiment,
    Paper,
    Setup,
    TimeSplit,
    UnseenSubjects,
    read_claims,
    register,
)
from knee_emg.models import SequenceNetwork
from knee_emg.signal import RawWindows, WaveletDenoise, Windows

STRIDES = {"cnn": 2, "lstm": 4, "conv-lstm": 2}


def experiments(setup: Setup) -> list[Experiment]:
    return [
        Experiment(
            kind,
            SequenceNetwork(kind, stride=stride, scaling="asinh", epochs=setup.options["epochs"]),
            signal=[WaveletDenoise("sym4", level=1, mode="garrote")],
            windows=Windows(256, 192),
            features=RawWindows(),
        )
        for kind, stride in STRIDES.items()
    ]


PAPER = register(
    Paper(
        name="convlstm",
        title="sEMG-based deep learning framework for the automatic detection of knee abnormality",
        citation="Vijayvargiya, Singh, Kumari et al., Signal, Image and Video Processing "
        "17:1087–1095, 2023",
        doi="10.1007/s11760-022-02315-y",
        activities=["walking", "standing", "sitting"],
        protocol=TimeSplit(0.7),
        subject_protocol=UnseenSubjects(k=5),
        experiments=experiments,
        headline="conv-lstm",
        default=["conv-lstm"],
        options={"epochs": 50},
        claims=read_claims(PUBLISHED / "convlstm.csv"),
        assumptions=[
            Assumption("Denoising", "sym4, level 1", "stated"),
            Assumption("Thresholding", "garrote, as recovered for the 2021 study", "default"),
            Assumption("Training", "Adam 0.001, batch 32, 50 epochs", "stated"),
            Assumption(
                "Split",
                "each recording is cut at 70% of its samples; every full window of each part",
                "recovered",
                "It gives the published 715 healthy and 1,300 abnormal test windows.",
            ),
            Assumption(
                "Layer sizes and input scaling",
                "32 filters of 5 with stride 2, pool 2, 32 LSTM units, asinh scaling, Keras's "
                "initialisation",
                "inferred",
                "The paper's Table 1 was not available to us. Chosen among seven candidates on a "
                "validation part of the training 70%, never on the test windows.",
            ),
            Assumption(
                "Input of the plain LSTM",
                "four samples a step",
                "default",
                "One sample a step takes four times as long and was not tried.",
            ),
        ],
    )
)
