"""Site files, the calendar, the sample site and raw meter exports."""
