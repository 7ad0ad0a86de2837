"""The line model that the methods share, and the search along it."""
