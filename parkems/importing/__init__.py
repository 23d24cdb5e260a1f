"""Raw meter, inverter and weather exports into a site file, and chargers' logs into sessions."""
