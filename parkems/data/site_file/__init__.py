"""The site file: one row a step."""
