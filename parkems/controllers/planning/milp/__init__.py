"""The model restated as a mixed-integer programme. The optimum, MPC and dispatch all plan with it."""
