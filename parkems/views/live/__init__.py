"""The page of a live controller."""
