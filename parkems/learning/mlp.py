"""A ReLU network with explicit backward passes and its own Adam.

At these sizes autograd and torch.optim cost more than the arithmetic. All parameters live in one
flat tensor, so that Adam and the target update are one call each. Tests hold it to autograd.
"""

from itertools import pairwise

import numpy as np
import torch
from torch import Tensor

from parkems.controllers.agent.network import Layers
from parkems.learning.kernels import constant, linear_layer, product, relu_backward, relu_layer, weight_gradient

_LAST_LAYER_BOUND = 3e-3  # as in DDPG (Lillicrap et al. 2016), so that first outputs are near zero


class Mlp:
    def __init__(self, sizes: tuple[int, ...], rng: np.random.Generator, device: torch.device) -> None:
        shapes = list(pairwise(sizes))
        bounds = [inputs**-0.5 for inputs, _ in shapes[:-1]] + [_LAST_LAYER_BOUND]
        drawn = [rng.uniform(-b, b, (i + 1) * o) for b, (i, o) in zip(bounds, shapes, strict=True)]
        self.parameters = torch.tensor(np.concatenate(drawn), dtype=torch.float32, device=device)
        self.target = self.parameters.clone()
        self.gradient, self._mean, self._variance = (torch.zeros_like(self.parameters) for _ in range(3))
        self._steps = torch.zeros((), device=device)
        self.layers, self._target_layers, self._gradient_layers = (
            _split(flat, shapes) for flat in (self.parameters, self.target, self.gradient)
        )
        self._transposed = [weight.t() for weight, _ in self.layers]
        self._inputs: list[Tensor] = []

    def __call__(self, inputs: Tensor) -> Tensor:
        """The output. Each layer's input is kept for a backward pass."""
        self._inputs = _hidden(self.layers, inputs)
        return linear_layer(self._inputs[-1], *self.layers[-1])

    def of_target(self, inputs: Tensor) -> Tensor:
        return linear_layer(_hidden(self._target_layers, inputs)[-1], *self._target_layers[-1])

    def backward(self, upstream: Tensor) -> None:
        """Set `gradient` from the loss's gradient at the last call's output."""
        for index in reversed(range(len(self.layers))):
            of_weight, of_bias = self._gradient_layers[index]
            weight_gradient(self._inputs[index], upstream, of_weight)
            torch.sum(upstream, 0, out=of_bias)
            if index:
                upstream = self._through(index, upstream)

    def input_gradient(self, last_columns: int) -> Tensor:
        """How the last call's single output changes with the last columns of its input."""
        upstream = relu_backward(self._transposed[-1], self._inputs[-1], 0)
        for index in reversed(range(1, len(self.layers) - 1)):
            upstream = self._through(index, upstream)
        return torch.mm(self.layers[0][0][-last_columns:], upstream.t()).t()

    def descend(self, learning_rate: float) -> None:
        """One Adam step along `gradient`."""
        self._steps.add_(constant(1.0, self._steps.device))
        torch._fused_adam_(
            [self.parameters], [self.gradient], [self._mean], [self._variance], [], [self._steps],
            lr=learning_rate, beta1=0.9, beta2=0.999, weight_decay=0.0, eps=1e-8, amsgrad=False, maximize=False,
        )  # fmt: skip

    def move_target(self, rate: float) -> None:
        self.target.lerp_(self.parameters, rate)

    def state(self) -> dict[str, Tensor]:
        """The live tensors that a checkpoint saves and restores."""
        tensors = (self.parameters, self.target, self._mean, self._variance, self._steps)
        return dict(zip(("parameters", "target", "mean", "variance", "steps"), tensors, strict=True))

    def to_numpy(self) -> Layers:
        return tuple((weight.cpu().numpy().copy(), bias.cpu().numpy().copy()) for weight, bias in self.layers)

    def _through(self, index: int, upstream: Tensor) -> Tensor:
        return relu_backward(product(upstream, self._transposed[index]), self._inputs[index], 0)


def _hidden(layers: list[tuple[Tensor, Tensor]], inputs: Tensor) -> list[Tensor]:
    values = [inputs]
    for weight, bias in layers[:-1]:
        values.append(relu_layer(values[-1], weight, bias))
    return values


def _split(flat: Tensor, shapes: list[tuple[int, int]]) -> list[tuple[Tensor, Tensor]]:
    blocks = flat.split([(inputs + 1) * outputs for inputs, outputs in shapes])  # type: ignore[no-untyped-call]
    tables = [block.view(-1, outputs) for block, (_, outputs) in zip(blocks, shapes, strict=True)]
    return [(table[:-1], table[-1]) for table in tables]
