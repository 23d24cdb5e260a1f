"""MPC for a site whose only device is the battery: a stochastic dynamic programme."""
