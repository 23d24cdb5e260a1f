"""The trained agent."""

from pydantic import BaseModel

from parkems.controllers.base import Controller


class Normalisation(BaseModel):
    """How inputs are scaled."""


class Policy:
    """Weights."""


class TrainedAgent(Controller):
    """The trained agent."""
