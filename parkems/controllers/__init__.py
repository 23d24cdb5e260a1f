"""Everything that decides an action: rules, the trained policy, MPC and the optimum."""
