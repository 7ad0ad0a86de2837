"""The waveform records that a relay stores: reading them, and replaying them as they were sampled."""
