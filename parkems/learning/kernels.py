"""The matrix products that training spends its time in.

PyTorch's default library, MKL, leaves AVX-512 unused on AMD processors. There, large products go
to oneDNN, which PyTorch also ships. The choice follows the hardware and never a timing, so the
same seed still gives the same weights.
"""

from collections.abc import Callable

import torch
from torch import Tensor

_WORTH_ONEDNN = 3_000_000  # multiplications; below this its set-up costs more than it saves


def _prefers_onednn() -> bool:
    capabilities: dict[str, object] = getattr(torch.cpu, "get_capabilities", dict)()
    is_amd = "AMD" in str(capabilities.get("cpu_name", ""))
    has_kernel = hasattr(torch.ops.mkldnn, "_linear_pointwise")
    return is_amd and has_kernel and torch.backends.cpu.get_cpu_capability() == "AVX512"


_onednn_linear = torch.ops.mkldnn._linear_pointwise.default if _prefers_onednn() else None
relu_backward: Callable[[Tensor, Tensor, int], Tensor] = torch.ops.aten.threshold_backward.default


def relu_layer(inputs: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
    if _onednn_linear and inputs.is_cpu and inputs.shape[0] * weight.numel() >= _WORTH_ONEDNN:
        output: Tensor = _onednn_linear(inputs, weight.t(), bias, "relu", [], "")
        return output
    return torch.addmm(bias, inputs, weight).relu_()


def product(left: Tensor, right: Tensor) -> Tensor:
    if _onednn_linear and left.is_cpu and left.shape[0] * right.numel() >= _WORTH_ONEDNN:
        output: Tensor = _onednn_linear(left, right.t(), None, "none", [], "")
        return output
    return torch.mm(left, right)
