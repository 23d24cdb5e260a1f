"""Charging sessions from a charger's log."""
