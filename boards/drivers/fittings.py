"""Looks for the two optional chips, once at the start. A chip's driver is loaded only if the chip answers."""

import time as _time

import machine

from urelay.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

time: "Any" = _time  # The type checker knows only CPython's, which has no ticks.

_SPI_HZ = const(12_000_000)  # Far below the chip's limit, so that 10 cm of loose wire will do.
_I2C_HZ = const(400_000)
_I2C_TIMEOUT_US = const(2000)  # A bus that is held low must not hold the main loop.

_READ_STATUS = b"\x05"
_READ_ID = b"\x9f"
_BUSY = const(1)
_LONGEST_ERASE_MS = const(400)
_WINBOND = const(0xEF)
_THREE_VOLT_TYPES = (0x40, 0x70)
_SMALLEST, _LARGEST = 0x15, 0x20  # The ID's last byte, from the W25Q16 to the W25Q512.
_DS3231_ADDRESS = const(0x68)


def on_rp2(pins: "dict[str, Any]") -> "tuple[Any, Any]":
    """The record chip and the clock chip, or None for each that is absent."""
    Pin: Any = machine.Pin
    I2C: Any = machine.I2C  # Its stub lacks the timeout.
    record_chip = clock_chip = None
    if "store_select" in pins:
        select = Pin(pins["store_select"], Pin.OUT, value=1)
        miso = Pin(pins["store_miso"], Pin.IN, Pin.PULL_UP)
        clock, mosi = pins["store_clock"], pins["store_mosi"]
        spi = machine.SPI(clock >> 3 & 1, _SPI_HZ, sck=Pin(clock), mosi=Pin(mosi), miso=miso)
        record_chip = find_record_chip(spi, select)
    if "time_sda" in pins:
        sda, scl = pins["time_sda"], pins["time_scl"]
        i2c = I2C(sda >> 1 & 1, sda=Pin(sda), scl=Pin(scl), freq=_I2C_HZ, timeout=_I2C_TIMEOUT_US)
        clock_chip = find_clock_chip(i2c)
    return record_chip, clock_chip


def on_any_pins(pins: "dict[str, Any]") -> "tuple[Any, Any]":
    """As `on_rp2`, from Pin objects. Software drives both buses, so no DMA meets an STM32H7's data cache."""
    Pin: Any = machine.Pin
    record_chip = clock_chip = None
    if "store_select" in pins:
        select, miso = Pin(pins["store_select"], Pin.OUT, value=1), pins["store_miso"]
        spi = machine.SoftSPI(_SPI_HZ, sck=pins["store_clock"], mosi=pins["store_mosi"], miso=miso)
        Pin(miso, Pin.IN, Pin.PULL_UP)
        record_chip = find_record_chip(spi, select)
    if "time_sda" in pins:
        sda, scl = pins["time_sda"], pins["time_scl"]
        clock_chip = find_clock_chip(machine.SoftI2C(scl, sda, freq=_I2C_HZ, timeout=_I2C_TIMEOUT_US))
    return record_chip, clock_chip


def find_record_chip(spi: "Any", select: "Any") -> "Any":
    def ask(command: bytes, count: int) -> bytes:
        select(0)
        spi.write(command)
        answer: bytes = spi.read(count)
        select(1)
        return answer

    # After a restart in the middle of an erase, the chip gives nothing but its status until that is done.
    for _ in range(_LONGEST_ERASE_MS):
        status = ask(_READ_STATUS, 1)[0]
        if status == 0xFF or not status & _BUSY:
            break
        time.sleep_ms(1)
    identity = ask(_READ_ID, 3)
    maker, kind, size = identity
    if maker != _WINBOND or kind not in _THREE_VOLT_TYPES or not _SMALLEST <= size <= _LARGEST:
        return None
    from boards.drivers.w25q import W25q

    return W25q(spi, select, identity)


def find_clock_chip(i2c: "Any") -> "Any":
    try:
        i2c.readfrom_mem(_DS3231_ADDRESS, 0, 1)
    except OSError:
        return None
    from boards.drivers.ds3231 import Ds3231

    return Ds3231(i2c, _DS3231_ADDRESS)
