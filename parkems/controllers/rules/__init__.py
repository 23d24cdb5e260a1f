"""Controllers that follow a fixed rule."""
