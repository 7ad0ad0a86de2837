"""Addresses and bits of the RP2040 and the RP2350, as pico-sdk's headers give them.

pico_sdk.json holds those that the drivers use, so that the fake chips need no download. A test compares
it with the headers.
"""

import json
import re
from pathlib import Path

FACTS = {
    chip: {name: int(value, 16) for name, value in facts.items()}
    for chip, facts in json.loads(Path(__file__).with_suffix(".json").read_text()).items()
}

_DEFINE = re.compile(r"^#define (\w+) +\(?(?:_u\()?(0x[0-9a-f]+|\d+)\)?(?: << _u\((\d+)\)\))?$", re.MULTILINE)


def read_headers(sdk, chip):
    folder = sdk / "src" / chip.lower() / "hardware_regs" / "include" / "hardware" / "regs"
    watchdog = (sdk / "src" / "rp2_common" / "hardware_watchdog" / "watchdog.c").read_text()
    found = _DEFINE.findall("\n".join([watchdog] + [path.read_text() for path in folder.glob("*.h")]))
    facts = {
        re.sub("^M0PLUS_|^M33_", "", name): int(value, 0) << int(shift or 0) for name, value, shift in found
    }
    factors = re.search(r"#if PICO_RP2040\n.*\n#define WATCHDOG_XFACTOR (\d)\n#else\n.* (\d)\n", watchdog)
    return facts | {"WATCHDOG_XFACTOR": int(factors[1 if chip == "RP2040" else 2])}
