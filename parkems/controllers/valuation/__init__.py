"""What a peak and stored energy are worth, for MPC and the agent alike. docs/explanation/control.md explains it."""
