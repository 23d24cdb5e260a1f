"""The trained policy, in NumPy: observations, the safety layer and snapping."""
