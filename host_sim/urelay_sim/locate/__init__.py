"""Fault location on the PC. The work itself is done by the firmware's `urelay.location`."""

from urelay_sim.locate.records import End, Located, keys_of, locate, location_keys, try_locate
from urelay_sim.locate.wording import describe_location

__all__ = ["End", "Located", "describe_location", "keys_of", "locate", "location_keys", "try_locate"]
