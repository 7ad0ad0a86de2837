"""Changes the setting group while protection runs.

Every group has the same stages, so a change only rewrites the constants that differ. It does so for one stage
a sample. Filters, timers and memories carry on, and nothing is written to flash.
"""

from array import array

from urelay.bus import GROUP_ASKED, GROUP_BY_INPUT, PANEL, PANEL_GROUP
from urelay.settings import SettingsError
from urelay.stage import Stage
from urelay.viper import Slots, addressof, inline, micropython, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_OWN = Slots()
_TARGET = _OWN.slot()  # the group whose constants the stages have, or are being given
_STAGES_LEFT = _OWN.slot()
_STAGES = _OWN.slot()
_GROUPS = _OWN.slot()


class GroupSwitch:
    """Made from the stages of group 1. Each further group is added, and then `finish` gives its stage."""

    def __init__(self, stages: "list[Stage]") -> None:
        self._stages = stages
        self._differences: list[dict[tuple[int, int], int]] = [{}]  # by the stage's place and the slot
        self._patches: Any = ()

    def add(self, stages: "list[Stage]") -> None:
        if [stage.name for stage in stages] != [stage.name for stage in self._stages]:
            names = {stage.name for stage in stages} ^ {stage.name for stage in self._stages}
            raise SettingsError(
                "a group changes values, and cannot turn on or off: " + ", ".join(sorted(names))
            )
        differences = {}
        for place, (first, other) in enumerate(zip(self._stages, stages)):
            while len(first.own) < len(other.own):  # A longer table needs room.
                first.own.append(0)
            for slot in range(first.variables, len(other.own)):
                if other.own[slot] != first.own[slot]:
                    differences[place, slot] = other.own[slot]
        self._differences.append(differences)

    def finish(self) -> Stage:
        changing = sorted({key for differences in self._differences for key in differences})
        places = sorted({place for place, _ in changing})
        self._patches = tuple(
            tuple(
                self._patch(place, [slot for at, slot in changing if at == place], differences)
                for place in places
            )
            for differences in self._differences
        )
        self._differences = []
        return Stage("setting groups", self.step, 0, {_STAGES: len(places), _GROUPS: len(self._patches)})

    def _patch(self, place: int, slots: "list[int]", differences: "dict[tuple[int, int], int]") -> "Any":
        """The stage's array, and for it a count and then pairs of a slot and its value."""
        own = self._stages[place].own
        words = array("i", [len(slots)])
        for slot in slots:
            words.extend(array("i", (slot, differences.get((place, slot), own[slot]))))
        return addressof(own), addressof(words), words

    @micropython.viper
    def step(self, own: ptr32, bus: ptr32) -> None:
        wanted = bus[GROUP_BY_INPUT] if bus[GROUP_BY_INPUT] else bus[GROUP_ASKED]
        if wanted >= own[_GROUPS]:  # left over from other settings
            wanted = 0
        if wanted != own[_TARGET]:
            own[_TARGET] = wanted
            own[_STAGES_LEFT] = own[_STAGES]
        if own[_STAGES_LEFT]:
            own[_STAGES_LEFT] -= 1
            stage_at, patch_at, _ = self._patches[wanted][own[_STAGES_LEFT]]
            _rewrite(ptr32(stage_at), ptr32(patch_at))
        if own[_STAGES_LEFT] == 0:
            bus[PANEL] = bus[PANEL] & ~(3 << PANEL_GROUP) | wanted << PANEL_GROUP


@inline
def _rewrite(stage: ptr32, patch: ptr32) -> None:
    left = patch[0]
    while left:
        stage[patch[1]] = patch[2]
        patch = patch[2:]
        left -= 1
