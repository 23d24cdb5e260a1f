"""Whether what was read is physically believable."""
