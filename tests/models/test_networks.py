import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone

from knee_emg import InputError
from knee_emg.harness import Settings, find_paper, run
from knee_emg.models import ResNetClassifier, ResNetEncoder, SequenceNetwork
from knee_emg.records import HISTORY, read_records, write_records
from knee_emg.report import write_report
from tests.helpers import walkers

torch = pytest.importorskip("torch", reason="needs the deep extra")

IMAGES = np.random.default_rng(0).integers(0, 256, (4, 3, 64, 64), dtype=np.uint8)


def loud_and_quiet(seed):
    labels = np.arange(96) % 2
    return np.random.default_rng(seed).normal(size=(96, 2, 64)) + labels[:, None, None], labels


def needs_resnets():
    for package in ("transformers", "huggingface_hub", "safetensors"):
        pytest.importorskip(package, reason=f"needs {package}, of the deep extra")


def pretrained(backbone):
    needs_resnets()
    try:
        ResNetEncoder(backbone).check_ready()
    except InputError as error:
        pytest.skip(str(error))
    return ResNetEncoder(backbone)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["cnn", "lstm", "conv-lstm"])
def test_networks_learn_and_follow_their_seed(kind):
    network = SequenceNetwork(kind, epochs=15, flatten=kind == "conv-lstm", random_state=0)
    x, y = loud_and_quiet(1)
    watched = clone(network).fit(*loud_and_quiet(0), validation=(x, y))
    assert network.fit(*loud_and_quiet(0)).score(x, y) > 0.9
    np.testing.assert_array_equal(watched.predict_proba(x), network.predict_proba(x))
    assert watched.history_["validation_accuracy"][-1] == network.score(x, y)
    other = clone(network).set_params(random_state=1, epochs=1).fit(*loud_and_quiet(0))
    assert other.history_["loss"][0] != network.history_["loss"][0]


@pytest.mark.slow
def test_resnet_101_takes_a_real_training_step():
    needs_resnets()
    model = ResNetClassifier("resnet101", weights="random", epochs=1, random_state=0)
    model.fit(IMAGES, [0, 1, 0, 1])
    assert 42e6 < sum(weights.size for weights in model.weights_.values()) < 43e6
    # This bias starts at zero, so only a gradient through every layer can have moved it.
    assert model.weights_["0.resnet.embedder.embedder.normalization.bias"].any()
    assert np.isfinite(model.history_["loss"]).all()


@pytest.mark.slow
def test_resnet_50_computes_what_the_same_weights_do_in_transformers_own_port():
    needs_resnets()
    from transformers import ResNetModel

    ours = pretrained("resnet50")(IMAGES)
    mean, sd = np.array([[0.485, 0.456, 0.406], [0.229, 0.224, 0.225]])[..., None, None]
    with torch.no_grad():
        port = ResNetModel.from_pretrained("microsoft/resnet-50").eval()
        theirs = port(torch.tensor((IMAGES / 255 - mean) / sd).float()).pooler_output.flatten(1)
    np.testing.assert_allclose(ours, theirs, atol=1e-3)


@pytest.mark.slow
def test_training_starts_from_the_pretrained_weights():
    needs_resnets()
    from safetensors.numpy import load_file

    from knee_emg.models.resnet import weights_file

    pretrained("resnet18")
    model = ResNetClassifier("resnet18", epochs=1, random_state=0).fit(IMAGES, [0, 1, 0, 1])
    start = load_file(weights_file("resnet18"))["conv1.weight"]
    moved = abs(model.weights_["0.resnet.embedder.embedder.convolution.weight"] - start).max()
    assert moved == pytest.approx(0.001, rel=0.05)  # one step of Adam
    assert model.predict_proba(IMAGES).shape == (4, 2)


@pytest.mark.slow
def test_batch_normalisation_ends_with_the_statistics_of_the_training_images():
    needs_resnets()
    images = np.random.default_rng(0).integers(0, 256, (6, 3, 32, 32), dtype=np.uint8)
    model = ResNetClassifier("resnet18", weights="random", epochs=2, batch_size=4, random_state=0)
    weights = model.fit(images, [0, 1] * 3).weights_
    first = "0.resnet.embedder.embedder."
    mean, sd = np.array([[0.485, 0.456, 0.406], [0.229, 0.224, 0.225]])[..., None, None]
    inputs = torch.tensor((images / 255 - mean) / sd).float()
    kernels = torch.tensor(weights[first + "convolution.weight"])
    outputs = torch.nn.functional.conv2d(inputs, kernels, stride=2, padding=3).numpy()
    kept = {name: weights[f"{first}normalization.running_{name}"] for name in ("mean", "var")}
    np.testing.assert_allclose(kept["mean"], outputs.mean(axis=(0, 2, 3)), atol=1e-5)
    np.testing.assert_allclose(kept["var"], outputs.var(axis=(0, 2, 3)), rtol=0.02)


def test_an_image_that_is_left_over_is_no_batch_of_its_own():
    """PyTorch refuses to normalise one image of this size, whose last layers have one pixel."""
    needs_resnets()
    images = np.random.default_rng(0).integers(0, 256, (5, 3, 32, 32), dtype=np.uint8)
    model = ResNetClassifier("resnet18", weights="random", epochs=1, batch_size=4, random_state=0)
    assert np.isfinite(model.fit(images, [0, 1, 0, 1, 0]).predict_proba(images)).all()


def test_missing_weights_are_an_error(cli, monkeypatch, tmp_path):
    needs_resnets()

    def unreachable(*_):
        raise OSError

    monkeypatch.setattr("huggingface_hub.try_to_load_from_cache", lambda *_: None)
    monkeypatch.setattr("huggingface_hub.hf_hub_download", unreachable)
    assert "timm/resnet101" in cli("run", "hosa", "--full", "--data", "simulated", status=2).err
    (tmp_path / "junk").write_text("junk")
    with pytest.raises(InputError, match="not a safetensors file"):
        ResNetEncoder("resnet18", tmp_path / "junk")(IMAGES)


@pytest.mark.slow
@pytest.mark.draws
def test_hosa_on_five_muscles_at_1500_hz(store):
    pretrained("resnet18")
    cohort = walkers(8, 0.5, rate=1500, muscles=["RF", "BF", "VM", "ST", "MG"])
    options = {"backbone": "resnet18", "epochs": 2, "mains": 50}
    settings = Settings(jobs=1, block_seconds=0.5, options=options)
    finished = run(find_paper("hosa"), cohort, settings)
    assert not finished.failures
    assert {r.experiment for r in finished.results} == {"RF", "BF", "VM", "ST", "MG", "all"}
    assert all(
        "backbone=resnet18" in r.reduced and "mains" not in r.reduced for r in finished.results
    )
    page = write_report()
    assert "Tukey HSD" in page.read_text("utf-8")
    for figure in ("prepared", "bicoherence"):
        assert (page.parent / "figures" / f"hosa-{figure}.png").exists()


@pytest.mark.slow
def test_a_hosa_run_of_an_earlier_release_verifies_with_the_images_of_its_time(cli, store):
    pretrained("resnet18")
    data = "--data", "simulated:subjects=6,seconds=1", "--jobs", 1
    options = "--set", "backbone=resnet18", "--set", "epochs=2", "--set", "segment=None"
    asked = "--only", "RF", "--protocol", "subject", "--block-seconds", 0.5
    cli("run", "hosa", *data, *options, *asked, "--results", "now.csv")
    [now] = read_records(Path("now.csv"))
    without_segment = {k: v for k, v in now.settings.options.items() if k != "segment"}
    then = replace(now, settings=replace(now.settings, options=without_segment))
    for version, status in ((2, 0), (3, 1)):
        write_records([replace(then, format_version=version)], Path(f"{version}.csv"))
        cli("verify", f"{version}.csv", "--only", "hosa", *data, status=status)


@pytest.mark.slow
def test_convlstm_logs_its_curves_and_pace(store):
    finished = run(find_paper("convlstm"), walkers(), Settings(jobs=1, options={"epochs": 2}))
    assert {r.split for r in finished.results if r.protocol == "subject"} == {
        "5 stratified subject folds, 5 s blocks"
    }
    run_id = finished.results[0].run_id
    for metric in ("loss", "epoch_seconds"):
        assert len(store.client.get_metric_history(run_id, metric)) == 2
    assert len(json.loads(store.artifact(run_id, HISTORY))["folds"]) == 1
    page = write_report()
    assert "Seconds an epoch" in page.read_text("utf-8")
    assert (page.parent / "figures" / "convlstm-paper-figure-5.png").exists()
