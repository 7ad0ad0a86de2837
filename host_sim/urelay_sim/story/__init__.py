"""What happened in a recording, told without settings, and the settings to start from."""
