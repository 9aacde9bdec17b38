"""Vijayvargiya et al. 2023: CNN, LSTM and Conv-LSTM on raw windows of three activities."""

from reproductions import PUBLISHED, run_as_command

if __name__ == "__main__":
    run_as_command("convlstm")

from functools import partial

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

METHOD: dict = {
    "signal": [WaveletDenoise("sym4", level=1, mode="garrote")],
    "windows": Windows(256, 192),
    "features": RawWindows(),
}


def experiments(setup: Setup) -> list[Experiment]:
    network = partial(SequenceNetwork, scaling="asinh", epochs=setup.options["epochs"])
    flat = network("conv-lstm", flatten=True, pool=8)
    return [
        Experiment("cnn", network("cnn"), **METHOD),
        Experiment("lstm", network("lstm", stride=4), **METHOD),
        Experiment("conv-lstm", network("conv-lstm"), **METHOD),
        Experiment("flat-conv-lstm", flat, variant="the channels end to end, 1,024 long", **METHOD),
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
                "The paper's Table 1 was not available to us. Eight candidates were compared on "
                "a validation part of the training 70%, never on the test windows. This is the "
                "cheapest of those above 90%; the best of them is flat-conv-lstm.",
            ),
            Assumption(
                "Input of the plain LSTM",
                "four samples a step",
                "default",
                "One sample a step takes four times as long and was not tried.",
            ),
        ],
        notes=[
            "No width, scaling, initialisation or flattened input that we tried came near the "
            "published scores on validation. We have no explanation for the gap.",
            "The paper reports 9, 240 and 16 seconds an epoch for CNN, LSTM and Conv-LSTM. Ours "
            "depend on other hardware and layer sizes, so they get no verdict.",
        ],
    )
)
