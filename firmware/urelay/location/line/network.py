"""The line as a tree of uniform spans, and the voltage and current that a fault at any point implies.

Everything beyond a point, being healthy, draws `admittance * V + drawn`. What the measured current
has left over when carried to that point is the fault's. Only its change from before the fault is used,
so steady errors of the model and the sensors drop out.

Lists of two hold the zero and the positive sequence, which the negative one shares. Lists of three hold
the sequences during the fault; lists of six hold those before it, then those during it.
"""

import cmath

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.settings import Settings

NOTHING = (0j,) * 6


class Span:
    """A piece of a section. `start` is where it begins on the section, and `sense` is 1 or -1 along it."""

    voltage: "list[complex]"  # These three are at its near end, once `carry` has run.
    current: "list[complex]"
    fault: "list[complex]"

    def __init__(
        self, section: "Settings", parent: "Span | None", start: float, length: float, sense: int
    ) -> None:
        self.section, self.parent, self.start, self.length, self.sense = section, parent, start, length, sense
        self.route: float = parent.route + parent.length if parent else 0.0
        self.children: list[Span] = []
        self.node: str | None = None  # Set on the last span of a section.
        self.capacitor: Settings | None = None
        if parent:
            parent.children.append(self)

    def is_like(self, other: "Span") -> bool:
        """Whether it is the same piece of line, in another lay-out from the same end."""
        return (self.section["name"], self.start) == (other.section["name"], other.start)

    def path(self) -> "list[Span]":
        """The spans of line from the root to this one."""
        return (self.parent.path() if self.parent else []) + ([self] if self.length else [])

    def reset(self, speed: float, omega: float, z0_factor: float, z1_factor: float) -> None:
        """Sets the bare line's constants, at `speed` times the rated `omega`."""
        section = self.section
        self.speed = speed
        self.z = [impedance(section["z0"], speed) * z0_factor, impedance(section["z1"], speed) * z1_factor]
        self.y = [1e-9j * omega * speed * section[key] for key in ("c0", "c1")]
        self.shunt = [0j, 0j]  # At the far end, as is `tapped`: current drawn whatever the voltage.
        self.tapped: tuple[complex, ...] | list[complex] = NOTHING

    def chain(self, network: int, km: float) -> "tuple[complex, complex, complex]":
        """A, B and C of the long-line equations over `km`; D equals A."""
        if self.capacitor:
            return 1 + 0j, -1j * self.capacitor["reactance"] / self.speed, 0j
        z, y = self.z[network] * km, self.y[network] * km
        square = z * y
        if abs(square) < 0.05:  # Here the exponentials would cancel in single precision.
            cosh, sinhc = 1 + square * (0.5 + square / 24), 1 + square * (1 + square / 20) / 6
        else:
            angle = cmath.sqrt(square)
            grow = cmath.exp(angle)
            cosh, sinhc = (grow + 1 / grow) / 2, (grow - 1 / grow) / (2 * angle)
        return cosh, z * sinhc, y * sinhc

    def reduce(self) -> None:
        """Works out what the span and all beyond it draw. Its children must have done so."""
        self.beyond = [self.shunt[n] + sum(child.admittance[n] for child in self.children) for n in (0, 1)]
        self.admittance: list[complex] = []
        shares = []
        for network in (0, 1):
            a, b, c = self.chain(network, self.length)
            shares.append(1 / (a + b * self.beyond[network]))
            self.admittance.append((c + a * self.beyond[network]) * shares[network])
        self.drawn: tuple[complex, ...] | list[complex] = NOTHING
        sources = [each for each in [self.tapped] + [c.drawn for c in self.children] if each is not NOTHING]
        if sources:
            self.drawn = [sum(each[k] for each in sources) * shares[k % 3 > 0] for k in range(6)]

    def at(self, km: float) -> "tuple[list[complex], list[complex]]":
        """The voltage at `km` along the span, and the current of a fault there."""
        voltage, fault = [], []
        for k in range(3):
            if k < 2:
                a, b, _ = self.chain(k, km)
                share = a - b * self.admittance[k]
            voltage.append(a * self.voltage[k] - b * self.current[k])
            fault.append(self.fault[k] / share)
        if self.capacitor and self.capacitor["protective_current"]:
            from urelay.location.line.varistor import extra_drop

            for k, drop in enumerate(extra_drop(self.capacitor, self.speed, self.current)):
                voltage[k] -= drop
                fault[k] += self.beyond[k > 0] * drop
        return voltage, fault

    def hand_on(self) -> None:
        """Gives each child its near-end values, supposing that the fault lies that way."""
        voltage, fault = self.at(self.length)
        passed = []
        for k in range(3):
            a, _, c = self.chain(k > 0, self.length)
            passed.append(a * self.current[k] - c * self.voltage[k] - self.tapped[3 + k])
        for child in self.children:
            child.voltage, child.fault = voltage, fault
            child.current = [
                passed[k]
                - (self.beyond[k > 0] - child.admittance[k > 0]) * voltage[k]
                - sum(other.drawn[3 + k] for other in self.children if other is not child)
                for k in range(3)
            ]


def impedance(pair: "list[float]", speed: float) -> complex:
    return complex(pair[0], pair[1] * speed)


def sections_of(settings: "Settings") -> "list[Settings]":
    """The sections, each with a name, two nodes, a load and a capacitor, any of which may be None."""
    given = settings["locator"]["section"] or [settings["line"]]
    sections = []
    for index, each in enumerate(given):
        section: Settings = {"name": None, "from": None, "load": None, "capacitor": None}
        section.update(each)
        if section["from"] is None:
            section["from"], section["to"] = str(index), str(index + 1)
        sections.append(section)
    return sections


def lay_out(
    settings: "Settings", root: "str | None" = None, cuts: "list[tuple[str | None, float]] | None" = None
) -> "list[Span]":
    """The spans, parents first. A span ends at each of the `cuts`: a section's name, and km along it."""
    waiting = sections_of(settings)
    spans: list[Span] = []
    nodes: list[tuple[str, Span | None]] = [(root or waiting[0]["from"], None)]
    for node, above in nodes:
        for section in [each for each in waiting if node in (each["from"], each["to"])]:
            waiting.remove(section)
            sense = 1 if section["from"] == node else -1
            capacitor = section["capacitor"]
            marks = [km for name, km in cuts or () if name == section["name"]]
            if capacitor:
                marks.append(capacitor["km"])
            start, end = (0, section["length"]) if sense > 0 else (section["length"], 0)
            parent = above
            for mark in sorted(set(marks + [end]), reverse=sense < 0):
                parent = Span(section, parent, start, abs(mark - start), sense)
                spans.append(parent)
                if capacitor and mark == capacitor["km"]:
                    parent = Span(section, parent, mark, 0, sense)
                    parent.capacitor = capacitor
                    spans.append(parent)
                start = mark
            spans[-1].node = far = section["to" if sense > 0 else "from"]
            nodes.append((far, parent))
    return spans


def reduce(spans: "list[Span]") -> None:
    for span in reversed(spans):
        span.reduce()


def carry(spans: "list[Span]", voltage: "list[complex]", current: "list[complex]") -> None:
    """Carries the six measured voltages and currents to the near end of every reduced span."""
    root = spans[0]
    spare = [current[k] - root.admittance[k % 3 > 0] * voltage[k] - root.drawn[k] for k in range(6)]
    root.voltage, root.current = voltage[3:], current[3:]
    root.fault = [spare[3 + k] - spare[k] for k in range(3)]
    for span in spans:
        if span.children:
            span.hand_on()
