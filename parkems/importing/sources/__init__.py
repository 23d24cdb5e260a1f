"""From a source's files to one series of kW, °C or prices."""
