"""The Nucleo's driver against a fake of `pyb`. No real or emulated STM32 has run it."""

import cmath
import math
from array import array
from dataclasses import replace

import pytest

from support import fake_stm32
from support.nucleo import DESCRIPTION, SETTINGS, Nucleo, import_board
from urelay.bus import BREAKER_CLOSED, CONTACTS, RESET
from urelay.runtime import SETTLING, UNREADABLE
from urelay.runtime.main_loop import run
from urelay.settings import CHANNELS
from urelay_sim.emulator import run_script
from urelay_sim.images.bundle import compile_modules, packed, wiring

PINS = DESCRIPTION.pins


@pytest.fixture
def nucleo(monkeypatch, tmp_path):
    return Nucleo(monkeypatch, tmp_path).start()


def sampled(monkeypatch, volts, seconds, rate=1000):
    """The driver alone: each sample's status and codes."""
    chip = fake_stm32.Stm32()
    chip.volts = volts
    board = import_board(chip, monkeypatch).Board(wiring(DESCRIPTION))
    codes, rows = array("h", bytes(16)), []
    board.start_sampling(
        rate, CHANNELS, lambda timer: rows.append((board.read(board.port, codes), list(codes)))
    )
    chip.advance(seconds * 1e6 + 500)
    return rows


def test_its_pins_are_free_and_can_do_their_jobs():
    assert not set(PINS.values()) & fake_stm32.TAKEN
    assert all(int(pin[2:]) in fake_stm32.PINS[pin[1]] for pin in PINS.values())
    assert {PINS[name] for name in CHANNELS} <= fake_stm32.ADC1_PINS
    assert (PINS["rs485_tx"], PINS["rs485_rx"]) in fake_stm32.UART_PINS.values()


@pytest.mark.parametrize("hertz", [50, 150])
def test_the_same_signal_on_every_input_shows_no_skew(monkeypatch, hertz):
    rows = sampled(monkeypatch, lambda pin, t: 1.7 + math.sin(2 * math.pi * hertz * t), 0.2)[100:]
    turns = [cmath.exp(-2j * math.pi * hertz * n / 1000) for n in range(100)]
    phasors = [sum(row[n] * turn for (_, row), turn in zip(rows, turns, strict=True)) / 50 for n in range(8)]
    # Read once each, the first and the last would be 7 conversions apart: 1.9 degrees at 50 Hz.
    assert max(abs(math.degrees(cmath.phase(phasor / phasors[0]))) for phasor in phasors) < 0.02
    assert [abs(phasor) for phasor in phasors] == pytest.approx(
        [32768 / 1.65] * 8, rel=0.0004 * (hertz / 40) ** 2 + 0.0005
    )


@pytest.mark.parametrize(("rate", "hertz"), [(600, 50), (960, 60), (1200, 60)])
def test_the_bias_is_measured_under_a_live_signal_before_the_first_sample(monkeypatch, rate, hertz):
    rows = sampled(monkeypatch, lambda pin, t: 1.5 + math.sin(2 * math.pi * hertz * t + 1), 0.2, rate)
    assert [status for status, _ in rows] == [SETTLING] * (rate // 10) + [0] * (rate // 10)
    assert sum(row[0] for _, row in rows[rate // 10 :]) / (rate // 10) == pytest.approx(0, abs=8)


def test_the_bias_follows_drift_but_leaves_a_faults_offset_in_the_signal(monkeypatch):
    def volts(pin, t):
        return 1.65 + (0.0004 * t if pin == PINS["va"] else 0.5 * (t > 1))

    *_, (_, last) = sampled(monkeypatch, volts, 10, 600)
    assert abs(last[0]) <= 32  # Unfollowed, it would be 79.
    assert last[6] == pytest.approx(0.5 / 1.65 * 32768, rel=0.02)


def test_an_input_that_sits_at_a_rail_is_unreadable_until_it_is_mended(monkeypatch):
    rows = sampled(monkeypatch, lambda pin, t: 3.3 if pin == PINS["ib"] and 1 < t < 2.1 else 1.65, 3.2, 600)
    assert [rows[int(t * 600)][0] for t in (1.5, 2.2, 3.15)] == [0, UNREADABLE, 0]


@pytest.mark.parametrize(
    ("closed", "contacts"),
    [((), 0), (("breaker_closed",), BREAKER_CLOSED), (("reset_input",), RESET), (("reset_button",), RESET)],
)
def test_contacts_reach_the_relay(nucleo, closed, contacts):
    nucleo.chip.closed = {PINS[name] for name in closed}
    nucleo.run(0.005)
    assert nucleo.relay.signals[CONTACTS] == contacts


def test_it_measures_the_load_in_primary_values(nucleo):
    phasors = nucleo.relay.phasors()
    assert abs(phasors["va"]) == pytest.approx(20_000 / math.sqrt(3), rel=0.005)
    assert abs(phasors["ic"]) == pytest.approx(400, rel=0.01)


def test_60_hz_samples_at_960_hz(monkeypatch, tmp_path):
    settings = SETTINGS | {"system": SETTINGS["system"] | {"frequency": 60}}
    nucleo = Nucleo(monkeypatch, tmp_path, settings).start()
    before = nucleo.relay.sample
    nucleo.chip.advance(2e6)
    nucleo.run(0)
    assert nucleo.relay.sample - before == pytest.approx(1920, abs=1)
    assert nucleo.runtime.timing()["late_samples"] == 0


def test_the_rs485_driver_is_on_for_the_whole_reply_and_no_longer(nucleo):
    uart = nucleo.chip.uarts[2]
    assert (uart.baudrate, uart.parity) == (19200, 0)
    nucleo.runtime.rs485_write(bytes(40))
    ((started, ended, _),) = uart.sent
    rise, fall = (time * 1e6 for time in nucleo.edges("rs485_direction"))
    assert rise <= started + 0.01 and ended - 0.01 <= fall < ended + 1000


@pytest.mark.parametrize("parity", ["even", "odd", "none"])
def test_a_modbus_character_has_eleven_bits(nucleo, parity):
    nucleo.runtime.rs485_open(9600, parity)
    nucleo.runtime.rs485_write(bytes(10))
    ((started, ended, _),) = nucleo.chip.uarts[2].sent
    assert ended - started == pytest.approx(10 * 11 / 9600 * 1e6, rel=0.01)


def test_service_mode_goes_through_a_reset_and_lasts_for_one_start(nucleo, monkeypatch, tmp_path, capsys):
    nucleo.ask("service now")
    nucleo.run(1)
    assert nucleo.chip.resets == ["software"]
    after = Nucleo(monkeypatch, tmp_path, reset_cause=2)
    run(after.board)
    assert "service mode" in capsys.readouterr().out
    assert after.chip.timer is None
    assert not after.board.in_service_mode()


def test_a_power_cut_on_the_way_to_service_mode_starts_protection(nucleo, monkeypatch, tmp_path):
    nucleo.runtime.enter_service_mode()
    assert not Nucleo(monkeypatch, tmp_path, reset_cause=1).board.in_service_mode()


@pytest.mark.boards
def test_its_interrupt_code_allocates_nothing_on_a_32_bit_micropython(monkeypatch):
    """The emulated Pico stands in, with a `pyb` that has only what the calls need."""
    monkeypatch.setenv("URELAY_RUNTIME", "source")
    script = """
import micropython, sys
from array import array
class Part:
    IN = OUT_PP = PULL_UP = 0
    def __init__(self, *given, **named): pass
    def __getattr__(self, name): return name
    def value(self, level=None): return 1
    def read(self): return 3000
Part.cpu = Part()
class pyb:
    Pin = ADC = Timer = usb_mode = Part
sys.modules["pyb"] = pyb
from boards.drivers import chips
chips.require = lambda known: known[0]
import board, wiring
nucleo, codes = board.Board(wiring.WIRING), array("h", bytes(16))
nucleo.start_sampling(20, ("ia", "v0"), None)
def locked():
    micropython.heap_lock()
    for _ in range(3):  # The first two measure the bias.
        status = nucleo.read(nucleo.port, codes)
        nucleo.write(nucleo.port, -1)
    micropython.heap_unlock()
    return status
print(locked(), list(codes))
"""
    files = packed(compile_modules(replace(DESCRIPTION, architecture="armv6m"), [script]))
    assert run_script(script, files, 1) == f"0 {[0] * 8}\n"
