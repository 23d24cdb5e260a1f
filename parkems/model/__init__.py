"""The park's physics and money, in pure NumPy."""
