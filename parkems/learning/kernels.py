"""The matrix products that training spends its time in.

PyTorch's default library, MKL, leaves AVX-512 unused on AMD processors. There, large products go
to oneDNN, which PyTorch also ships. The choice follows the hardware and never a timing, so the
same seed still gives the same weights.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import torch
from torch import Tensor

_CPU: dict[str, Any] = getattr(torch.cpu, "get_capabilities", dict)()
_WORTH_ONEDNN = 3_000_000  # multiplications; below this its set-up costs more than it saves
# Zen 4, told by its 32 KiB cache, runs AVX-512 at half width. Repacking the weights then pays only over many rows.
_LEAST_ROWS = 128 if _CPU.get("l1d_cache_size") == 32 * 1024 else 1
# From a wide layer to a few outputs, MKL takes five times as long as for the transposed product.
_WIDE, _FEW = 128, 8


def _prefers_onednn() -> bool:
    has_kernel = hasattr(torch.ops.mkldnn, "_linear_pointwise")
    return "AMD" in _CPU.get("cpu_name", "") and has_kernel and torch.backends.cpu.get_cpu_capability() == "AVX512"


_onednn_linear = torch.ops.mkldnn._linear_pointwise.default if _prefers_onednn() else None
relu_backward: Callable[[Tensor, Tensor, int], Tensor] = torch.ops.aten.threshold_backward.default
tanh_backward: Callable[[Tensor, Tensor], Tensor] = torch.ops.aten.tanh_backward.default


@lru_cache(maxsize=64)
def constant(value: float, device: torch.device) -> Tensor:
    """Wrapping a Python number anew costs more than the small product that it is used in."""
    with torch.inference_mode(False):
        return torch.tensor(value, dtype=torch.float32, device=device)


def relu_layer(inputs: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
    if _onednn_linear and _is_large(inputs, weight):
        output: Tensor = _onednn_linear(inputs, weight.t(), bias, "relu", [], "")
        return output
    return torch.addmm(bias, inputs, weight).relu_()


def linear_layer(inputs: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
    if _narrows(weight) and inputs.shape[0] > _FEW:
        return torch.mm(weight.t(), inputs.t()).t().add_(bias)
    return torch.addmm(bias, inputs, weight)


def product(left: Tensor, right: Tensor) -> Tensor:
    if _onednn_linear and _is_large(left, right):
        output: Tensor = _onednn_linear(left, right.t(), None, "none", [], "")
        return output
    return torch.mm(left, right)


def weight_gradient(inputs: Tensor, upstream: Tensor, out: Tensor) -> None:
    if _narrows(out):
        out.copy_(torch.mm(upstream.t(), inputs).t())
    else:
        torch.mm(inputs.t(), upstream, out=out)


def _is_large(left: Tensor, right: Tensor) -> bool:
    rows = left.shape[0]
    return rows >= _LEAST_ROWS and rows * right.numel() >= _WORTH_ONEDNN and left.is_cpu


def _narrows(weight: Tensor) -> bool:
    inputs, outputs = weight.shape
    return inputs >= _WIDE and 1 < outputs < _FEW
