"""Made-up data: the sample site, and charging sessions."""
