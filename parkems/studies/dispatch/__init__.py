"""What to do over the next 24 hours."""
