"""Figures. Only these and the report load Matplotlib."""
