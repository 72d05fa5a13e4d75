"""A stack of dense layers, in NumPy."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from perishable_env.support.arrays import Array, Floats

Layers = list[tuple[Floats, Floats]]

ACTIVATIONS: dict[str, Callable[[Floats], Floats]] = {
    "tanh": lambda x: np.tanh(x, out=x),
    "relu": lambda x: np.maximum(x, np.float32(0), out=x),
}


def layer_arrays(prefix: str, layers: Sequence[tuple[Array, Array]]) -> dict[str, Array]:
    """Weights of shape (outputs, inputs) and biases, under the names that an agent file gives them."""
    names = ("weight", "bias")
    return {f"{prefix}.{i}.{name}": a for i, layer in enumerate(layers) for name, a in zip(names, layer, strict=True)}


def read_layers(arrays: Mapping[str, Array], prefix: str, inputs: int, outputs: int | None = None) -> Layers:
    """The layers under a prefix. Raises `ValueError` or `KeyError` unless they chain up and are finite."""
    layers: Layers = []
    while not layers or f"{prefix}.{len(layers)}.weight" in arrays:
        name = f"{prefix}.{len(layers)}"
        bias = read_array(arrays, f"{name}.bias", (arrays[f"{name}.bias"].size,))
        layers.append((read_array(arrays, f"{name}.weight", (len(bias), inputs)).T.copy(), bias))
        inputs = len(bias)
    if outputs not in (None, inputs):
        raise ValueError(f"{prefix} has {inputs} outputs, not {outputs}")
    return layers


def read_array(arrays: Mapping[str, Array], name: str, shape: tuple[int, ...]) -> Floats:
    """A finite float32 array of this shape."""
    array = arrays[name]
    if array.shape != shape or array.dtype != np.float32 or not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite float32 numbers in the shape {shape}")
    return array


def forward(layers: Layers, activation: str, x: Floats) -> Floats:
    """Apply the layers, with the activation between them."""
    for i, (weight, bias) in enumerate(layers):
        x = (ACTIVATIONS[activation](x) if i else x) @ weight
        x += bias
    return x
