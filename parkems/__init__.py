"""Battery, EV and HVAC control for industrial parks."""
