"""Which recorded channel feeds which input of the relay, and whether it is fit to."""
