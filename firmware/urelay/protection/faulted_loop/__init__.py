"""Which loop is faulted, in which direction, and whether its voltage can be believed."""
