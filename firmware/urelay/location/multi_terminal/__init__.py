"""Location from the recordings of every end of the line."""
