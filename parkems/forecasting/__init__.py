"""What is still to come, from the past alone."""
