"""Settings, signals and sabotage for tests that boot the real image on the emulated Pico."""

from contextlib import contextmanager
from types import SimpleNamespace

from rp2040py.irq import IRQ

from urelay.settings import validate
from urelay_sim.console_client import Client

LINE_KM = 50
EVERY_FUNCTION = validate(
    {
        "system": {"frequency": 50, "voltage": 132_000, "earthing": "solid"},
        "inputs": {"current_full_scale": 20_000},
        "line": {"length": LINE_KM, "z1": [0.1, 0.4], "z0": [0.3, 1.2]},
        "earth_fault": {"delay": 1},
        "distance": {
            "load_resistance": 100,
            "zone": [
                {"name": "Z1", "reach": 80, "resistance": 20},
                {"name": "Z2", "reach": 120, "resistance": 30, "delay": 0.3},
                {"name": "Z3", "reach": 200, "shape": "mho", "delay": 0.8},
                {"name": "Z4", "reach": 30, "resistance": 30, "direction": "reverse", "delay": 1},
            ],
        },
        "overcurrent": {
            "stage": [
                {"name": "I>", "pickup": 800, "curve": "iec_si", "multiplier": 0.3, "inrush_blocking": True},
                {"name": "I>>", "pickup": 1500, "delay": 0.5, "direction": "forward"},
                {"name": "IN>", "pickup": 200, "delay": 0.6, "current": "residual"},
            ]
        },
        "undercurrent": {"pickup": 20, "delay": 600, "trip": False},
        "reclose": {"dead_time_1": 60},
        "locator": {"method": "single_ended", "model": "end_load"},
    }
)

# A rise on a spare pin makes the board do itself harm. Until then it runs the plain firmware.
SABOTAGE_PINS = {"background_error": 23, "sample_error": 24, "garbage": 25}
SABOTAGE = f"""
import pack
def sabotage(pin):
    import gc, sys, time
    services = sys.modules["urelay.services"].Services
    poll = services.poll
    def harm(self):
        services.poll = poll
        print("harm")
        if pin is pins["background_error"]:
            raise KeyError("sabotage")
        if pin is pins["sample_error"]:
            platform = self.platform
            platform.relay.block = lambda blocked: [blocked]  # The interrupt may not allocate.
            platform.begin_flash_write()  # So that it calls block().
            time.sleep_ms(3)
            del platform.relay.block
            platform.end_flash_write()
        while pin is pins["garbage"] and pin.value():
            litter = [bytearray(200) for _ in range(30)]
            gc.collect()
    services.poll = harm
from machine import Pin
pins = {{name: Pin(number, Pin.IN) for name, number in {SABOTAGE_PINS!r}.items()}}
for pin in pins.values():
    pin.irq(sabotage, Pin.IRQ_RISING)
"""


@contextmanager
def stack_gauge(pico, size):
    """Afterwards, `used` is the most stack that the background took, plus the most that a sample took.

    The two are measured apart, since they seldom coincide in a short run.
    """
    mcu, stopwatch = pico.chip.mcu, pico.stopwatch
    bottom, gauge = len(mcu.sram) - size, SimpleNamespace(background=0, sample=0, used=None)
    request, on_return, interrupted = stopwatch.request, stopwatch._on_return, []

    def take_reading():
        """The deepest since the last reading, and the depth now."""
        deepest = len(bytes(mcu.sram[bottom:]).lstrip(b"\0"))
        unused = mcu.core.sp - 0x20000000 - bottom
        mcu.sram[bottom : bottom + unused] = bytes(unused)
        return deepest, size - unused

    def before_sample(sample):
        deepest, now = take_reading()
        gauge.background, interrupted[:] = max(gauge.background, deepest), [now]
        request(sample)

    def after_sample(sample):
        deepest, _ = take_reading()
        if interrupted:
            gauge.sample = max(gauge.sample, deepest - interrupted.pop())
        on_return(sample)

    take_reading()
    stopwatch.request, stopwatch._on_return = before_sample, after_sample
    try:
        yield gauge
    finally:
        stopwatch.request, stopwatch._on_return = request, on_return
    gauge.used = gauge.background + gauge.sample


def ask(pico, command):
    return Client(pico.console, 600).ask(command)


def hold_off_interrupt(pico, seconds):
    """From just after a sample, as a long critical section would."""
    count = len(pico.stopwatch.durations_us)
    while len(pico.stopwatch.durations_us) == count:
        pico.chip.run(10e-6)
    core = pico.chip.mcu.core
    core.enabled_interrupts &= ~(1 << IRQ.IO_BANK0)
    pico.chip.run(seconds - pico.stopwatch.durations_us[-1] / 1e6)
    core.enabled_interrupts |= 1 << IRQ.IO_BANK0
    core.interrupts_updated, core.waiting = True, False
