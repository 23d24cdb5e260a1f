"""The questions users ask. Each returns data and prints nothing."""
