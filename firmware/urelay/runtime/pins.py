"""Checks that a board has the spare pins that the settings use."""

from urelay.relay import pins_used
from urelay.settings import SettingsError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.settings import Settings


def check_spare_pins(settings: "Settings", board: object) -> None:
    for pin in pins_used(settings):
        kind, _, number = pin.partition("_")
        count = getattr(board, "spare_%ss" % kind, 0)
        if int(number) > count:
            raise SettingsError("%s: this board has no such pin; it has %d spare %s(s)" % (pin, count, kind))
