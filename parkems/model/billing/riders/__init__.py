"""Reactive power, a rollover and coincident peaks."""
