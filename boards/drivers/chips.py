"""Names the chip, and knows where its registers are. A driver needs this only while it starts.

The same address does different things on different chips: the register that turns an RP2040's outputs off
turns an RP2350's on. So a driver asks here before it touches any.
"""

import sys

# By pico-sdk's names. Blocks that both chips lay out alike are given by their base alone.
RP2_REGISTERS = {
    "RP2040": {
        "SIO_GPIO_IN": 0xD0000004,
        "SIO_GPIO_OUT_SET": 0xD0000014,
        "SIO_GPIO_OUT_CLR": 0xD0000018,
        "TIMER_TIMERAWL": 0x40054028,
        "WATCHDOG_BASE": 0x40058000,
        "SPI0_BASE": 0x4003C000,
        "SPI1_BASE": 0x40040000,
        "ADC_BASE": 0x4004C000,
        "IO_IRQ_BANK0": 13,
        "WATCHDOG_XFACTOR": 2,  # It counts twice a microsecond (erratum RP2040-E1).
    },
    "RP2350": {
        "SIO_GPIO_IN": 0xD0000004,
        "SIO_GPIO_OUT_SET": 0xD0000018,
        "SIO_GPIO_OUT_CLR": 0xD0000020,
        "TIMER_TIMERAWL": 0x400B0028,
        "WATCHDOG_BASE": 0x400D8000,
        "SPI0_BASE": 0x40080000,
        "SPI1_BASE": 0x40088000,
        "ADC_BASE": 0x400A0000,
        "IO_IRQ_BANK0": 21,
        "WATCHDOG_XFACTOR": 1,
    },
}


def require(known: "tuple[str, ...]") -> str:
    """The chip's name, from the runtime's own, such as "Raspberry Pi Pico with RP2040"."""
    chip: str = getattr(sys.implementation, "_machine", "unknown").rpartition(" with ")[2]
    if chip not in known:
        raise RuntimeError(
            "urelay: not in service: this firmware is for %s, and the chip is %s" % (" or ".join(known), chip)
        )
    return chip
