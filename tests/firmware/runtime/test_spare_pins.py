from dataclasses import replace

import pytest

from support.nucleo import DESCRIPTION, SETTINGS, Nucleo
from urelay import bus
from urelay.runtime import pins
from urelay.settings import SettingsError, validate
from urelay_sim.images.bundle import check_settings

TWO_OF_EACH = replace(
    DESCRIPTION, pins={use: pin for use, pin in DESCRIPTION.pins.items() if not use.endswith(("_3", "_4"))}
)


@pytest.mark.parametrize("pin", ["output_3", "input_3"])
def test_settings_that_use_a_pin_that_the_board_lacks_are_refused_everywhere(monkeypatch, tmp_path, pin):
    monkeypatch.setattr(pins, "pins_used", lambda settings: ["output_2", "input_2", pin])
    message = f"{pin}: this board has no such pin; it has 2 spare"
    check_settings(DESCRIPTION, validate(SETTINGS))
    with pytest.raises(SettingsError, match=message):
        check_settings(TWO_OF_EACH, validate(SETTINGS))
    nucleo = Nucleo(monkeypatch, tmp_path, description=TWO_OF_EACH).start()
    assert message in nucleo.ask("status")[0]["reason"] and nucleo.outputs_ever_on() == []
    with pytest.raises(SettingsError, match=message):
        nucleo.runtime.check_settings(validate(SETTINGS))


def test_the_nucleos_spare_pins(monkeypatch, tmp_path):
    nucleo = Nucleo(monkeypatch, tmp_path).start()
    for n, bit in enumerate((bus.INPUT_1, bus.INPUT_2, bus.INPUT_3, bus.INPUT_4), 1):
        nucleo.chip.closed = {DESCRIPTION.pins[f"input_{n}"]}
        nucleo.runtime.test_output(f"output_{n}", 10)
        nucleo.run(0.003)
        assert nucleo.relay.signals[bus.CONTACT_PINS] == bit
        assert [m for m in range(1, 5) if nucleo.is_on(f"output_{m}")] == [n]
    with pytest.raises(ValueError, match="no output called output_5"):
        nucleo.runtime.test_output("output_5", 10)


def test_a_trip_ends_a_test_of_the_close_output(monkeypatch, tmp_path):
    nucleo = Nucleo(monkeypatch, tmp_path).start()
    nucleo.runtime.test_output("close", 500)
    nucleo.amperes = 4000
    nucleo.run(0.04)
    nucleo.amperes = 400
    nucleo.run(0.5)
    assert nucleo.edges("close")[1:] == nucleo.edges("trip")[:1]


def test_in_test_mode_healthy_is_off_and_the_watchdog_is_still_fed(monkeypatch, tmp_path):
    nucleo = Nucleo(monkeypatch, tmp_path).start()
    nucleo.relay.set_test_mode(60)
    nucleo.run(0.1)
    assert not nucleo.is_on("healthy")
    assert nucleo.chip.now - nucleo.chip._fed_at < 1000


def test_the_scope_pin_is_high_while_each_sample_is_worked_on(monkeypatch, tmp_path):
    nucleo = Nucleo(monkeypatch, tmp_path).start()
    rise, fall, following = nucleo.edges("scope")[-4:-1]
    assert (fall - rise, following - rise) == pytest.approx((16 * 15e-6, 0.001))  # 16 conversions.
