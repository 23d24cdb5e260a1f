"""Training settings: the paper's Table III, and the tuned recipe's departures from it."""

from typing import Any, Literal

from pydantic import Field, model_validator

from parkems.config.section import Section

TABLE_III: dict[str, Any] = {
    "episodes": 7500,
    "episode_h": 24.0,
    "environments": 1,
    "hidden_units": 256,
    "actor_learning_rate": 1e-4,
    "critic_learning_rate": 1e-3,
    "batch_size": 64,
    "replay_size": 1_000_000,
    "discount": 0.99,
    "target_rate": 0.001,
    "noise_scale": 0.2,
}


class Agent(Section):
    """Training."""

    recipe: Literal["tuned", "paper"] = "tuned"
    """Which observations, reward and defaults to train with."""
    algorithm: Literal["ddpg", "td3"] = "ddpg"
    """TD3 adds a second critic, target smoothing and delayed actor updates."""
    seed: int = Field(0, ge=0, lt=2**63)
    """The same seed gives the same weights on the same machine."""

    @model_validator(mode="before")
    @classmethod
    def _fill_from_recipe(cls, given: Any) -> Any:
        return given
