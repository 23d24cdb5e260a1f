"""Everything needed to continue a run, in one safetensors file that is replaced atomically."""

import hashlib
from pathlib import Path

import numpy as np
import safetensors.numpy
import torch
from safetensors import SafetensorError

from parkems.errors import InputError
from parkems.files import read_bytes, write_atomic
from parkems.learning.ddpg import Ddpg
from parkems.learning.replay import Replay

_LIMIT_BYTES = 2**30


def save_checkpoint(path: Path, learner: Ddpg, replay: Replay, rewards: list[float], training_s: float) -> None:
    arrays = {name: tensor.cpu().numpy() for name, tensor in learner.state().items()} | {
        "replay": replay.filled(),
        "rewards": np.array(rewards),
        "counts": np.array([learner.updates, replay.added, training_s], dtype=np.float64),
    }
    write_atomic(path, safetensors.numpy.save(arrays | {"sha256": _digest(arrays)}), own=True)


def restore_checkpoint(path: Path, learner: Ddpg, replay: Replay) -> tuple[list[float], float]:
    """Load into `learner` and `replay`. Returns the episodes' rewards and the seconds spent so far."""
    try:
        arrays = safetensors.numpy.load(read_bytes(path, _LIMIT_BYTES))
        if not np.array_equal(arrays.pop("sha256"), _digest(arrays)):
            raise ValueError("its content does not match its hash")
        for name, tensor in learner.state().items():
            tensor.copy_(torch.tensor(arrays[name]))
        updates, added, training_s = arrays["counts"].tolist()
        learner.updates, replay.added = int(updates), int(added)
        replay.filled()[:] = arrays["replay"]
        return arrays["rewards"].tolist(), training_s
    except (SafetensorError, KeyError, ValueError, RuntimeError) as error:
        raise InputError(
            f"{path}: the checkpoint is damaged ({error}). Delete it, and --resume starts the run afresh."
        ) from None


def _digest(arrays: dict[str, np.ndarray]) -> np.ndarray:
    digest = hashlib.sha256()
    for name in sorted(arrays):
        digest.update(arrays[name].tobytes())
    return np.frombuffer(digest.digest(), dtype=np.uint8)
