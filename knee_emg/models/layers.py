"""Parts of networks. This module needs PyTorch, so it is imported only when one is built."""

import torch
from torch import nn


class Frames(nn.Module):
    """Stack each ``size`` consecutive samples as the channels of one step."""

    def __init__(self, size: int) -> None:
        super().__init__()
        self.size = size

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return x.unfold(2, self.size, self.size).transpose(2, 3).flatten(1, 2)


class LastState(nn.Module):
    """Two LSTM layers over ``(batch, channels, time)``, giving the last step's output."""

    def __init__(self, channels: int, units: int) -> None:
        super().__init__()
        self.lstm = nn.LSTM(channels, units, num_layers=2)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return self.lstm(x.permute(2, 0, 1).contiguous())[0][-1]


class Pooled(nn.Module):
    """A ResNet's pooled features, from RGB images of bytes."""

    def __init__(self, resnet: nn.Module) -> None:
        super().__init__()
        self.resnet = resnet

    def forward(self, images: torch.Tensor) -> torch.Tensor:
        # ImageNet's channel means and SDs, which the pretrained weights expect.
        mean, sd = images.new_tensor([[0.485, 0.456, 0.406], [0.229, 0.224, 0.225]])[
            ..., None, None
        ]
        return self.resnet((images / 255 - mean) / sd).pooler_output.flatten(1)


def initialise_as_keras(layer: nn.Module) -> None:
    """Give a layer the initial weights that Keras would."""
    if not isinstance(layer, nn.Conv1d | nn.Linear | nn.LSTM):
        return
    for name, values in layer.named_parameters():
        if name.startswith("weight_hh"):
            nn.init.orthogonal_(values)
        elif name.startswith("weight"):
            nn.init.xavier_uniform_(values)
        else:
            nn.init.zeros_(values)
            if name.startswith("bias_ih"):
                nn.init.ones_(values[layer.hidden_size : 2 * layer.hidden_size])  # the forget gate
