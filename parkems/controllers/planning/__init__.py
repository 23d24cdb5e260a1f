"""Controllers that plan: the optimum and MPC."""
