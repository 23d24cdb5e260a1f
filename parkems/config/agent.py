"""Training settings: the paper's Table III, and the tuned recipe's departures from it."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from parkems.config.section import Section


class PaperRecipe(Section):
    """Only for recipe "paper": what the paper's reward and noise need."""

    reward_per_money: float = Field(1e-3, gt=0, le=1e6)
    """Weight of the four money terms. The two penalties are weighted as in [penalty], times this."""
    comfort_margin_c: float = Field(0.5, ge=0, le=10)
    """How much tighter the comfort band is on each side during training."""
    noise_reversion: float = Field(0.15, gt=0, le=1)
    """Reversion rate of the Ornstein-Uhlenbeck noise."""


class TunedRecipe(Section):
    """Only for recipe "tuned". Each part can be switched off, to see what it adds."""

    environments: int = Field(192, ge=1, le=4096)
    """Stretches of the training days that an episode plays at once."""
    twins: int = Field(4, ge=1, le=16)
    """Paired rollouts: parks that play the same hours from different states. The critic learns their differences."""
    return_steps: int = Field(6, ge=1, le=24)
    """No effect: the length of a return is fixed. It is accepted so that earlier settings still open."""
    updates_per_episode: int = Field(60, ge=1, le=10_000)
    """Gradient steps after each episode but the first."""
    redraw_days: bool = True
    """Train on remixed days with redrawn DR events, and not only on the days as they were."""
    forecasts: bool = True
    """Show the networks forecasts of load and temperature."""
    snapping: bool = True
    """Let the critic move the actor's action to a nearby DR tier, peak or idle point."""
    peak_floor: bool = True
    """Treat the peaks that a period will probably reach anyway as paid for, and keep a reserve for heavy days."""


# The fields' own defaults are Table III's. These replace them under the tuned recipe.
TUNED_DEFAULTS: dict[str, Any] = {
    "episodes": 120,
    "hidden_units": 96,
    "actor_learning_rate": 1e-3,
    "critic_learning_rate": 1e-3,
    "batch_size": 512,
    "replay_size": 250_000,
    "discount": 0.997,
    "target_rate": 0.05,
    "noise_scale": 0.4,
}


class Agent(Section):
    """Training. Where the recipes differ, the default shown is the tuned one's."""

    recipe: Literal["tuned", "paper"] = "tuned"
    """Which observations, reward and defaults to train with."""
    algorithm: Literal["ddpg", "td3"] = "ddpg"
    """TD3 adds a second critic, target smoothing and delayed actor updates."""
    seed: int = Field(0, ge=0, lt=2**63)
    """The same seed gives the same weights on the same machine."""
    episodes: int = Field(7500, ge=1, le=10_000_000)
    """Tuned: each plays 24 steps in every environment. Paper: 7500, of 24 hours."""
    hidden_units: int = Field(256, ge=4, le=1024)
    """Width of each of the two hidden layers. Paper: 256."""
    actor_learning_rate: float = Field(1e-4, gt=0)
    """For Adam. Paper: 0.0001."""
    critic_learning_rate: float = Field(1e-3, gt=0)
    """For Adam. Paper: 0.001."""
    batch_size: int = Field(64, ge=1, le=65_536)
    """Transitions in one gradient step. Paper: 64."""
    replay_size: int = Field(1_000_000, ge=1, le=2_000_000)
    """Transitions kept. Paper: 1000000."""
    discount: float = Field(0.99, ge=0, lt=1)
    """Per hour when tuned. Paper: 0.99 per step."""
    target_rate: float = Field(0.001, gt=0, le=1)
    """How fast the target networks follow. Paper: 0.001."""
    noise_scale: float = Field(0.2, ge=0, le=10)
    """Exploration noise, on actions between -1 and 1. Paper: 0.2."""
    paper: PaperRecipe = PaperRecipe()
    tuned: TunedRecipe = TunedRecipe()

    @model_validator(mode="before")
    @classmethod
    def _fill_from_recipe(cls, given: Any) -> Any:
        is_tuned = isinstance(given, dict) and given.get("recipe", "tuned") == "tuned"
        return TUNED_DEFAULTS | given if is_tuned else given

    @model_validator(mode="after")
    def _replay_holds_a_batch(self) -> Self:
        if self.replay_size < self.batch_size:
            raise ValueError("replay_size must be at least batch_size")
        return self
