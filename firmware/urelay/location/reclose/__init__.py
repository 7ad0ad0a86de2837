"""Location from currents alone, at a reclose onto a permanent earth fault."""
