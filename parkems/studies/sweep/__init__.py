"""Sweeps: sites × settings × months × controllers × seeds, as one tidy table."""

from parkems.studies.sweep.running import Sweep, sweep

__all__ = ["Sweep", "sweep"]
