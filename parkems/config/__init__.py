"""Parameter models, presets and their loading."""

from parkems.config.loading import Overrides, load_settings
from parkems.config.settings import PRESETS, Settings

__all__ = ["PRESETS", "Overrides", "Settings", "load_settings"]
