"""A DNP3 outstation, modelled on subset level 2 of IEEE 1815. docs/dnp3.md has its profile."""
