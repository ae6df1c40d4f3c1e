"""`dsp.numerics.network.Perceptron` in a form that can be trained."""

from typing import Any

from torch import nn

from dsp.kernel import Singles


def new_perceptron(kind: Any, dropout: float = 0.0) -> nn.Sequential:
    """Return a model with the sizes of a subclass of `Perceptron`."""
    return nn.Sequential(
        *(nn.Linear(kind.INPUTS, kind.WIDE), nn.ReLU(), nn.Dropout(dropout)),
        *(nn.Linear(kind.WIDE, kind.NARROW), nn.ReLU()),
        nn.Linear(kind.NARROW, kind.OUTPUTS),
    )


def layers_of(model: nn.Sequential) -> list[nn.Linear]:
    """Return the layers that have weights."""
    return [layer for layer in model if isinstance(layer, nn.Linear)]


def arrays_of(model: nn.Sequential) -> dict[str, Singles]:
    """Return the weights as the compiled network reads them."""
    arrays = {}
    for name, layer in zip(("first", "second", "last"), layers_of(model), strict=True):
        arrays[name] = layer.weight.detach().numpy().T
        arrays[f"{name}_bias"] = layer.bias.detach().numpy()
    return arrays
