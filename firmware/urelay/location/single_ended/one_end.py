"""The base of the one-ended models."""

from urelay.location.line.network import lay_out, sections_of
from urelay.location.line.search import Model, search

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from urelay.location.line.search import Candidate
    from urelay.location.phasors import Phasors
    from urelay.location.single_ended.generators import Generators
    from urelay.settings import Settings


class OneEnd(Model):
    """What the models share. Each is in its own module, so that a board loads only the one it uses."""

    def __init__(self, settings: "Settings", kind: int, phase: int) -> None:
        self.generators: Generators | None = None
        if settings["locator"]["generator"]:
            from urelay.location.single_ended import generators

            self.generators = generators.Generators(settings, sections_of(settings))
        cuts = self.generators.places if self.generators else None
        super().__init__(settings, lay_out(settings, None, cuts), kind, phase)

    def exporting(self) -> bool:
        """Whether power flowed out of a line that the model takes to be a load."""
        return False

    def locate(self, phasors: "Phasors", pause: "Callable[[], None]") -> "list[Candidate]":
        return search(self, phasors, pause)
