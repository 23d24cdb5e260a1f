"""An order that a person can type into a battery's own controller, made anew for each month."""
