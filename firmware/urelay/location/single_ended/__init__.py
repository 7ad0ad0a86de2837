"""Location from the voltages and currents at one end."""
