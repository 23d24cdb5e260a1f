"""Importing this registers the Gymnasium environment `parkems/Park-v0`."""

from typing import Any

import gymnasium

from parkems.errors import InputError
from parkems.learning.environment import Observations, ParkEnv
from parkems.studies.study import prepare

__all__ = ["ENV_ID", "ParkEnv", "make_env"]
ENV_ID = "parkems/Park-v0"


def make_env(
    observations: Observations = None,
    safety: bool = True,
    *,
    render_mode: str | None = None,
    **inputs: Any,
) -> ParkEnv:
    """`inputs` are those of `parkems.prepare`. The window defaults to the one that `train` uses."""
    if render_mode is not None:
        raise InputError(f"render_mode={render_mode!r}: the park has no render modes. Leave it out, or give None.")
    study = prepare(**inputs)
    return ParkEnv(study.scenario(study.training_window()), observations, safety)


gymnasium.register(ENV_ID, entry_point=f"{__name__}:make_env")
