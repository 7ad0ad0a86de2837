"""A small three-phase circuit simulator: the locators' independent judge.

It shares nothing with them. It works on phase quantities in time, with lines as chains of pi sections.
The equations are M x' + K x = 0, where x holds node voltages, branch currents, core fluxes, and the
three signals that drive everything: cos(wt), sin(wt) and 1.
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np

COSINE, SINE, ONE = 0, 1, 2
PHASES = np.exp(-2j * np.pi / 3 * np.arange(3))
OPEN = 1e7  # ohm
ARC_OHMS = 20
SIMULATED_PER_CYCLE = 192
_HALVINGS = 12  # Each step is 4096 steps of backward Euler, by repeated squaring.


def coupled(positive, zero):
    return np.eye(3) * positive + np.ones((3, 3)) * (zero - positive) / 3


@dataclass
class Knee:
    """Passes no current until `sensed` (a row of weights on x) passes `limit`, then `slope` per unit."""

    nodes: tuple[int, int]
    sensed: dict[int, float]
    limit: float
    slope: float


class Circuit:
    def __init__(self, rated, frequency=None):
        self.rated_omega, self.omega = 2 * math.pi * rated, 2 * math.pi * (frequency or rated)
        self.size = 3
        self.m = [(COSINE, COSINE, 1), (SINE, SINE, 1), (ONE, ONE, 1)]
        self.k = [(COSINE, SINE, self.omega), (SINE, COSINE, -self.omega)]
        self.fault_stamps, self.knees, self.buses, self.meters = [], [], {}, {}
        self.later_stamps = []  # Of a fault that joins the first.

    def unknowns(self, count):
        self.size += count
        return list(range(self.size - count, self.size))

    def bus(self, name=None):
        if name is None or name not in self.buses:
            self.buses[name] = self.unknowns(3)
            self._across(self.k, self.buses[name], None, np.eye(3) * 1e-9)
        return self.buses[name]

    @staticmethod
    def _block(stamps, rows, columns, values):
        for row, line in zip(rows or (), values, strict=False):
            stamps += [(row, column, value) for column, value in zip(columns or (), line, strict=False)]

    def _across(self, stamps, one, other, values):
        for rows, columns, sign in ((one, one, 1), (other, other, 1), (one, other, -1), (other, one, -1)):
            self._block(stamps, rows, columns, sign * np.asarray(values))

    def _drive(self, rows, rms):
        peaks = math.sqrt(2) * rms * PHASES
        self._block(self.k, rows, [COSINE, SINE], np.column_stack([-peaks.real, peaks.imag]))

    def branch(self, start, end, z1, z0=None, emf=0):
        """Coupled R and L from `start` to `end`; None is earth. Returns its currents."""
        currents = self.unknowns(3)
        z = coupled(complex(z1), complex(z1 if z0 is None else z0))
        self._block(self.k, currents, currents, z.real)
        self._block(self.m, currents, currents, z.imag / self.rated_omega)
        for nodes, sign in ((start, 1), (end, -1)):
            self._block(self.k, nodes, currents, sign * np.eye(3))
            self._block(self.k, currents, nodes, -sign * np.eye(3))
        self._drive(currents, emf)
        return currents

    def source(self, bus, volts, degrees, z1, z0):
        self.branch(None, bus, z1, z0, cmath.rect(volts / math.sqrt(3), math.radians(degrees)))

    def load(self, bus, z):
        self.branch(bus, None, z, complex(OPEN, z.imag))

    def inject(self, bus, rms):
        self._drive(bus, rms)

    def breaker(self, name, busbar, line):
        """With a meter: the busbar's voltages, and the currents into the line."""
        self.meters[name] = busbar + self.branch(busbar, line, 1e-6)

    def line(self, start, end, data, km, longest=12):
        count = max(1, math.ceil(km / longest))
        nodes = [start] + [self.bus() for _ in range(count - 1)] + [end]
        shunt = coupled(data.get("c1", 0), data.get("c0", 0)) * 1e-9 * km / count / 2
        for near, far in zip(nodes, nodes[1:], strict=False):
            self.branch(near, far, complex(*data["z1"]) * km / count, complex(*data["z0"]) * km / count)
            self._across(self.m, near, None, shunt)
            self._across(self.m, far, None, shunt)

    def capacitor(self, start, end, reactance, protective_current=None):
        self._across(self.m, start, end, np.eye(3) / (self.rated_omega * reactance))
        for near, far in zip(start, end, strict=True) if protective_current else ():
            limit = math.sqrt(2) * protective_current * reactance
            self.knees.append(Knee((near, far), {near: 1, far: -1}, limit, 100 / reactance))

    def delta_core(self, bus, volts, knee, saturated_ohms):
        """Three windings that saturate at `knee` times their rated flux. A flux is held in volts."""
        for k, flux in enumerate(self.unknowns(3)):
            near, far = bus[k], bus[(k + 1) % 3]
            self.m.append((flux, flux, 1 / self.rated_omega))
            self.k += [(flux, near, -1), (flux, far, 1)]
            self.knees.append(Knee((near, far), {flux: 1}, knee * math.sqrt(2) * volts, 1 / saturated_ohms))

    def fault(self, bus, fault_type, ohms, to_earth=1e-3, arc=0, later=False):
        """`ohms` is to earth for one phase, and otherwise between two phases.

        `arc` is the square voltage across each phase's arc. With `later`, it begins at the time `evolves`.
        """
        star, stamps = self.unknowns(1), self.later_stamps if later else self.fault_stamps
        self._across(self.k, star, None, [[1e-6]])
        letters = fault_type.rstrip("G")
        for letter in letters:
            each, foot = max(ohms, 1e-3) / min(len(letters), 2), star
            if arc:  # Below its voltage it is a resistance, small enough for the steps to follow it.
                foot = self.unknowns(1)
                self._across(self.k, foot, star, [[1 / ARC_OHMS]])
                self.knees.append(Knee((foot[0], star[0]), {foot[0]: 1, star[0]: -1}, arc, 100))
            self._across(stamps, [bus["ABC".index(letter)]], foot, [[1 / each]])
        if fault_type.endswith("G"):
            self._across(stamps, star, None, [[1 / to_earth]])

    def _matrices(self, faulted, open_poles=(), bends=(), evolved=False):
        stamps = self.k + (self.fault_stamps if faulted else []) + [(pole, pole, OPEN) for pole in open_poles]
        stamps += self.later_stamps if evolved else []
        for knee, side in zip(self.knees, bends, strict=False):
            for node, sign in zip(knee.nodes, (1, -1), strict=True) if side else ():
                stamps += [
                    (node, column, sign * knee.slope * weight) for column, weight in knee.sensed.items()
                ]
                stamps.append((node, ONE, -sign * side * knee.slope * knee.limit))
        matrices = np.zeros((2, self.size, self.size))
        for matrix, entries in zip(matrices, (self.m, stamps), strict=True):
            rows, columns, values = zip(*entries, strict=True)
            np.add.at(matrix, (list(rows), list(columns)), values)
        return matrices

    def _steady(self, faulted):
        m, k = self._matrices(faulted)
        system = (1j * self.omega * m + k)[3:]
        drive = np.array([1, -1j, 0])
        return np.concatenate([drive, np.linalg.solve(system[:, 3:], -system[:, :3] @ drive)])

    def phasors(self, faulted):
        """Each meter's six RMS phasors in the steady state, with no knee passed."""
        state = self._steady(faulted) / math.sqrt(2)
        return {name: state[rows] for name, rows in self.meters.items()}

    def run(
        self,
        rate,
        seconds,
        inception,
        trip=math.inf,
        reclose=math.inf,
        cleared=math.inf,
        poles=(0, 1, 2),
        evolves=math.inf,
    ):
        """Each meter's six channels, a row a sample. After `trip`, each pole opens at a current zero."""
        state, steps = self._steady(False).real, {}
        state[ONE] = 1
        sensing = np.zeros((len(self.knees), self.size))
        for row, knee in zip(sensing, self.knees, strict=True):
            row[list(knee.sensed)] = list(knee.sensed.values())
        limits = np.array([knee.limit for knee in self.knees])
        closed = [rows[3 + pole] for rows in self.meters.values() for pole in poles]
        history, opened, bends = np.zeros((round(seconds * rate), self.size)), (), ()
        for n in range(len(history)):
            history[n], time = state, n / rate
            if time >= reclose:
                opened = ()
            elif time >= trip:
                opened += tuple(p for p in closed if p not in opened and state[p] * history[n - 1, p] <= 0)
            if self.knees:
                sensed = sensing @ state
                bends = tuple(np.sign(sensed) * (abs(sensed) > limits))
            mode = (inception <= time < cleared, opened, bends, evolves <= time < cleared)
            if mode not in steps:
                m, k = self._matrices(*mode)
                step = np.linalg.solve(m + k / (rate * 2**_HALVINGS), m)
                steps[mode] = np.linalg.matrix_power(step, 2**_HALVINGS)
            state = steps[mode] @ state
        return {name: history[:, rows] for name, rows in self.meters.items()}
