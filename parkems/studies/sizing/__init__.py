"""Which size of ESS pays best."""
