"""An emulated Pico that locates a simulated fault, while a master and a console keep asking it things.

This prints its time, waits, stack and heap:

    PYTHONPATH=tests .venv/bin/python -m support.locating_pico
"""

import sys
from dataclasses import dataclass, field

import numpy as np

from support import fault_cases as cases
from support.pico_bench import stack_gauge
from support.sensors import saturating_cts
from urelay.settings import sample_rate
from urelay_sim.emulator.log_probe import LogProbe
from urelay_sim.emulator.pico import EmulatedPico
from urelay_sim.images import bundle, uf2
from urelay_sim.images.disk import flash_image
from urelay_sim.images.runtime import runtime_image
from urelay_sim.replay import replay

STACK_BYTES = {"ulab": 16_384, "source": 8192}
_READ_A_REGISTER = bytes.fromhex("01 04 0000 0001 31ca")
_LONGEST = 8  # Emulated seconds.

# Collects the garbage at each of the locator's pauses, which makes it slow. It prints the heap that it took.
_HEAP_PROBE = """
import pack, gc
from urelay.records.faults import FaultLog
free, make, poll = [], FaultLog.__init__, FaultLog.poll
def look():
    gc.collect()
    free[:] = [free[0], min(free[1], gc.mem_free())] if free else [gc.mem_free()] * 2
def probed(self, closing):
    poll(self, closing)
    if free:
        look()
        after = gc.mem_free()
        print("heap", after, after - free[1])
        free.clear()
FaultLog.__init__ = lambda self, *given: make(self, *(given[:-1] + (look,)))
FaultLog.poll = probed
"""


def feeder(ohms=100):
    return cases.feeder("BG", ohms, inception=0.27, plan={"trip": 0.42, "seconds": 0.5})


def between_sources():
    """Resistive enough for the far source to be swept, which is the most that the phasors' path does."""
    return cases.two_sources("AG", 15, inception=0.27, plan={"trip": 0.37, "seconds": 0.5})


def saturated():
    plan, sensors = {"trip": 0.35, "seconds": 0.5}, {"A": saturating_cts(1.5, 0.7, 15)}
    return cases.two_sources("ABG", 0.5, inception=0.275, plan=plan, sensors=sensors)


def reclosed():
    case = cases.reclosed(dead=0.295)
    case.inception, case.plan = 0.27, {"trip": 0.35, "reclose": 0.645, "seconds": 0.84}
    return case


@dataclass
class Located:
    pico: EmulatedPico
    event: dict | None = None
    seconds: float = 0  # From the last trip that it needed to the answer.
    waits: dict = field(default_factory=lambda: {"master": [], "console": []})  # For each answer to begin.
    stack: int = 0  # The most that was ever used, in bytes.


def boot(case, runtime, repeats=1, probe=None):
    """The fault comes `repeats` times. `probe` takes the place of boot.py."""
    load, fault = (float(abs(case.circuit.phasors(faulted)["A"][3:]).max()) for faulted in (False, True))
    case.settings |= {
        "inputs": {"current_full_scale": 4 * fault},
        "overcurrent": {"stage": [{"name": "IN>", "current": "residual", "pickup": load / 2, "delay": 0.04}]},
        "channels": {name: number for number, name in enumerate(cases.NAMES, 1)},
        "records": {"quiet_time": 600},
    }
    feed = replay(case.recording(), case.valid()).feed
    disk = bundle.board_files(feed.board, feed.settings, [probe or ""])
    disk |= {"boot.py": probe.encode()} if probe else {}
    pico = EmulatedPico(feed.board, uf2.encode(flash_image(runtime_image(runtime), disk)))
    settling = np.zeros((round(feed.board.settle_seconds * sample_rate(feed.settings)), 8), int)
    pico.play(np.vstack([settling] + [feed.codes] * repeats))
    return pico


def _wait_for(chip, line, request, end_of_reply):
    line.take()
    line.write(request)
    asked = chip.seconds
    chip.run_until(lambda: line.received, 2, "an answer")
    waited = chip.seconds - asked
    chip.run_until(lambda: end_of_reply(line.received), 2, "the answer's end")
    chip.run(0.03)
    return waited


def locate(case, runtime, repeats=1):
    pico = boot(case, runtime, repeats)
    run, probe, chip = Located(pico), LogProbe(pico.chip), pico.chip

    def logged(kind):
        return [event for event in probe.events() if event["event"] == kind]

    pico.run_until_healthy()
    chip.run_until(lambda: any(name == "trip" and on for _, name, on in pico.edges), 2, "the trip")
    deadline = chip.seconds + _LONGEST
    with stack_gauge(pico, STACK_BYTES[runtime]) as stack:
        while not logged("location") and chip.seconds < deadline:
            run.waits["master"].append(
                _wait_for(chip, pico.rs485.line, _READ_A_REGISTER, lambda reply: len(reply) >= 5)
            )
            chip.run(0.15)
            run.waits["console"].append(
                _wait_for(chip, pico.console.line, b"@1 status\r", lambda reply: b"@1 ok" in reply)
            )
            chip.run(0.15)
    if found := logged("location"):
        trips = logged("trip")[: 2 if case.settings["locator"].get("method") == "reclose" else 1]
        run.event, run.seconds = found[0], (found[0]["sample"] - trips[-1]["sample"]) / 1000
    run.stack = stack.used
    return run


def heap(case, runtime):
    """What is free after the analysis, and the most that it held at a pause."""
    pico, analyses = boot(case, runtime, probe=_HEAP_PROBE), 1 + ("reclose" in case.plan)
    said = pico.chip.usb.received
    pico.chip.run_until(lambda: said.count(b"heap") == analyses and said.endswith(b"\n"), 30, "the analysis")
    return tuple(map(int, said.split()[-2:]))


ROWS = {
    "ulab": (feeder, "ulab"),
    "saturated": (saturated, "ulab"),
    "reclose": (reclosed, "ulab"),
    "stock": (between_sources, "source"),
}

if __name__ == "__main__":
    for name in sys.argv[1:] or ROWS:
        make, runtime = ROWS[name]
        run = locate(case := make(), runtime)
        error = 100 * abs(run.event["location"]["km"] - case.km) / case.length
        waits = {who: round(1000 * max(seconds)) for who, seconds in run.waits.items()}
        print(
            f"{name}: {error:.2f} % out, {run.seconds:.1f} s, waits in ms {waits}, stack {run.stack}",
            flush=True,
        )
        print("  heap free {}, peak taken {}".format(*heap(make(), runtime)), flush=True)
