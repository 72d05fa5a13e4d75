"""Dense layers and LSTMs, in NumPy."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from perishable_env.support.arrays import Array, Flags, Floats

Layers = list[tuple[Floats, Floats]]

ACTIVATIONS: dict[str, Callable[[Floats], Floats]] = {
    "tanh": lambda x: np.tanh(x, out=x),
    "relu": lambda x: np.maximum(x, np.float32(0), out=x),
    "hardswish": lambda x: np.multiply(x, np.clip(x / 6 + 0.5, 0, 1), out=x),
    "silu": lambda x: np.multiply(x, _sigmoid(x), out=x),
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


def round_prices(actions: Floats, listed: Floats) -> Floats:
    """Round each action's first number to the nearest of `listed`, which is sorted. If that is empty, do nothing."""
    if not len(listed):
        return actions
    rounded = actions.copy()
    rounded[..., 0] = listed[np.searchsorted((listed[1:] + listed[:-1]) / 2, actions[..., 0])]
    return rounded


def read_lstm(arrays: Mapping[str, Array], count: int, inputs: int) -> Layers:
    """So many layers of an LSTM. Each is one dense layer, from its input and its last output to its four gates."""
    layers: Layers = []
    for i in range(count):
        width = arrays["lstm.0.bias"].size // 4
        weight = read_array(arrays, f"lstm.{i}.weight", (4 * width, inputs + width))
        layers.append((weight.T.copy(), read_array(arrays, f"lstm.{i}.bias", (4 * width,))))
        inputs = width
    return layers


def lstm_step(layers: Layers, x: Floats, memory: Floats | None, starts: Flags) -> tuple[Floats, Floats]:
    """One step of an LSTM: its output, and its memory of shape (rows, layers, 2, width), outputs before cells."""
    shape = (len(x), len(layers), 2, len(layers[0][1]) // 4)
    memory = np.zeros(shape, np.float32) if memory is None else memory * ~starts[:, None, None, None]
    for i, (weight, bias) in enumerate(layers):
        input_gate, forget_gate, cell_input, output_gate = np.split(
            np.hstack([x, memory[:, i, 0]]) @ weight + bias, 4, axis=1
        )
        memory[:, i, 1] = _sigmoid(forget_gate) * memory[:, i, 1] + _sigmoid(input_gate) * np.tanh(cell_input)
        x = _sigmoid(output_gate) * np.tanh(memory[:, i, 1])
        memory[:, i, 0] = x
    return x, memory


def _sigmoid(x: Floats) -> Floats:
    return 0.5 + 0.5 * np.tanh(0.5 * x)
