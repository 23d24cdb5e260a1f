"""Demand response: baselines, events and their pay."""
