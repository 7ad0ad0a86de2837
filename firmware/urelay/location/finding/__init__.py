"""Finds the faults in a recording, and measures their phasors. It needs ulab or numpy."""
