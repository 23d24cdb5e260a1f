"""A trained network, in NumPy."""

from typing import TypeAlias

import numpy as np

from parkems.arrays import Floats32

# A weight (inputs × outputs) and a bias for each layer, with ReLU between layers.
Layers: TypeAlias = tuple[tuple[Floats32, Floats32], ...]


def forward(layers: Layers, inputs: Floats32) -> Floats32:
    for weight, bias in layers[:-1]:
        inputs = inputs @ weight
        inputs += bias
        np.maximum(inputs, 0, out=inputs)
    weight, bias = layers[-1]
    return inputs @ weight + bias
