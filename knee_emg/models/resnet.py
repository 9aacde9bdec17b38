"""ImageNet-pretrained ResNets: frozen as an encoder, or trained with a new head."""

import re
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from knee_emg.errors import InputError, require_extra
from knee_emg.models.training import TorchClassifier, torch_device

_DEPTHS = {"resnet18": [2, 2, 2, 2], "resnet50": [3, 4, 6, 3], "resnet101": [3, 4, 23, 3]}
_RANDOM = "random"
# From the names that timm and torchvision give the weights to those of transformers.
_RENAMES = [
    (r"^conv1", "embedder.embedder.convolution"),
    (r"^bn1", "embedder.embedder.normalization"),
    (r"^layer(\d)", lambda found: f"encoder.stages.{int(found[1]) - 1}.layers"),
    (r"\.conv(\d)", lambda found: f".layer.{int(found[1]) - 1}.convolution"),
    (r"\.bn(\d)", lambda found: f".layer.{int(found[1]) - 1}.normalization"),
    (r"downsample\.0", "shortcut.convolution"),
    (r"downsample\.1", "shortcut.normalization"),
]


def weights_file(backbone: str, weights: str | Path = "") -> Path:
    """Find the given file, or timm's ImageNet weights in the Hugging Face Hub or its cache."""
    require_extra("transformers", "deep", "a ResNet")
    if backbone not in _DEPTHS:
        raise InputError(f"unknown backbone {backbone}; use {', '.join(_DEPTHS)}")
    if weights:
        if not Path(weights).is_file():
            raise InputError(f"{weights}: no such file of {backbone} weights")
        return Path(weights)
    from huggingface_hub import hf_hub_download, try_to_load_from_cache

    where = f"timm/{backbone}.a1_in1k", "model.safetensors"
    try:
        cached = try_to_load_from_cache(*where)
        return Path(cached if isinstance(cached, str) else hf_hub_download(*where))
    except Exception as error:  # the hub's client has a type for each way of failing
        raise InputError(
            f"cannot get the pretrained weights {where[0]} ({type(error).__name__}). Download its "
            f"{where[1]} and pass --set weights=FILE, or choose another with "
            "--set backbone=resnet50"
        ) from error


def _backbone(name: str, weights: str | Path) -> Any:
    file = None if weights == _RANDOM else weights_file(name, weights)
    require_extra("transformers", "deep", "a ResNet")
    from safetensors import SafetensorError
    from safetensors.torch import load_file
    from transformers import ResNetConfig, ResNetModel

    from knee_emg.models.layers import Pooled

    kind, widening = ("basic", 1) if name == "resnet18" else ("bottleneck", 4)
    widths = [widening * width for width in (64, 128, 256, 512)]
    resnet = ResNetModel(ResNetConfig(depths=_DEPTHS[name], hidden_sizes=widths, layer_type=kind))
    try:
        if file:
            resnet.load_state_dict(
                {_renamed(k): v for k, v in load_file(file).items() if not k.startswith("fc.")}
            )
    except (RuntimeError, SafetensorError) as error:
        raise InputError(f"{file} is not a safetensors file of timm's {name} weights") from error
    return Pooled(resnet)


def _renamed(key: str) -> str:
    for pattern, replacement in _RENAMES:
        key = re.sub(pattern, replacement, key)  # type: ignore[call-overload]
    return key


@lru_cache(maxsize=1)
def _frozen(name: str, weights: str | Path) -> Any:
    return _backbone(name, weights).eval()


@dataclass(frozen=True)
class ResNetEncoder:
    """A frozen, pretrained ResNet as a feature extractor. It needs the ``deep`` extra.

    Parameters
    ----------
    backbone : {"resnet18", "resnet50", "resnet101"}, default="resnet50"
        The architecture.
    weights : str or Path, optional
        A safetensors file. By default, timm's ImageNet weights are downloaded.
    """

    backbone: str = "resnet50"
    weights: str | Path = ""

    def check_ready(self) -> None:
        """Fetch the weights, and raise an `InputError` if they or the extra are missing."""
        weights_file(self.backbone, self.weights)

    def __call__(self, images: np.ndarray) -> np.ndarray:
        """Encode images.

        Parameters
        ----------
        images : ndarray of shape (n_images, 3, height, width)
            RGB values from 0 to 255.

        Returns
        -------
        ndarray of shape (n_images, n_features)
            The average-pooled output of the last stage.
        """
        with torch_device() as device:
            import torch

            network = _frozen(self.backbone, self.weights).to(device)
            with torch.no_grad():
                inputs = torch.tensor(images, dtype=torch.float32, device=device)
                return torch.cat([network(batch) for batch in inputs.split(32)]).cpu().numpy()


class ResNetClassifier(TorchClassifier):
    """A ResNet with a new linear head, fine-tuned as a whole. It needs the ``deep`` extra.

    Each epoch shuffles the images and trains on full batches only. After the last epoch, the
    statistics of batch normalisation are measured again on all the training images.

    Parameters
    ----------
    backbone : {"resnet18", "resnet50", "resnet101"} or None, default="resnet101"
        The architecture. None is the head alone, for the features of a `ResNetEncoder`.
    weights : str or Path, optional
        As for `ResNetEncoder`. Only the word ``random`` starts without pretrained weights.
    epochs : int, default=60
        The number of passes over the training rows.
    batch_size : int, default=32
        The number of rows in a minibatch.
    learning_rate : float, default=0.001
        The learning rate of Adam.
    random_state : int, optional
        The seed of the initial weights and of the order of the rows.

    Attributes
    ----------
    classes_ : ndarray
        The class labels.
    weights_ : dict of str to ndarray
        The weights after the last epoch.
    history_ : dict of str to list
        ``loss`` and ``epoch_seconds`` for each epoch, and ``validation_loss`` and
        ``validation_accuracy`` if `fit` was given validation rows.
    """

    def __init__(
        self,
        backbone: str | None = "resnet101",
        *,
        weights: str | Path = "",
        epochs: int = 60,
        batch_size: int = 32,
        learning_rate: float = 0.001,
        random_state: int | None = None,
    ) -> None:
        self.backbone = backbone
        self.weights = weights
        self.epochs = epochs
        self.batch_size = batch_size
        self.learning_rate = learning_rate
        self.random_state = random_state

    def check_ready(self) -> None:
        """Fetch the weights, and raise an `InputError` if they or the extra are missing."""
        super().check_ready()
        if self.backbone and self.weights != _RANDOM:
            weights_file(self.backbone, self.weights)

    def _network(self, for_training: bool) -> Any:
        import torch
        from torch import nn

        if self.backbone is None:
            return nn.Linear(self.input_shape_[0], len(self.classes_))
        body = _backbone(self.backbone, self.weights if for_training else _RANDOM)
        width = body.resnet.config.hidden_sizes[-1]
        network = nn.Sequential(body, nn.Linear(width, len(self.classes_)))
        # A CPU convolves faster when the channels of a pixel lie next to each other in memory.
        return network.to(memory_format=torch.channels_last)

    def _training_batches(self, shuffled_rows: np.ndarray) -> list[np.ndarray]:
        """Leave out the images that do not fill a last batch, until the next epoch's shuffle.

        With 65 images the last batch would hold one. Batch normalisation would then compare that
        image with itself, and Adam would take a full step on the result.
        """
        batches = self._batches(shuffled_rows)
        if self.backbone is None:
            return batches
        return [rows for rows in batches if len(rows) == len(batches[0])]

    def _after_last_epoch(self, network: Any, x: np.ndarray, device: Any) -> None:
        """Measure the statistics of batch normalisation again, with the final weights.

        PyTorch keeps a moving average of them, which starts from those of ImageNet and trails the
        weights by about ten batches. A small training set has only two or three batches an epoch,
        so the network would be tested with statistics that no longer belong to its weights.
        """
        from torch.optim.swa_utils import update_bn

        # Every batch has the same weight in the result, so they are made equally large.
        batches = np.array_split(x, len(self._batches(np.arange(len(x)))))
        update_bn((self._tensor(batch, device) for batch in batches), network)
