"""Dates, times of day and time zones, as tables write them."""

DAY_S = 86_400
