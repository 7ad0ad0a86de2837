"""What follows from the elements: the trip, the reclose and the indication."""
