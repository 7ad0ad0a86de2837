"""Each function, as viper wrote it and tightened, runs on Unicorn's Cortex-M0 from many random states."""

import struct
from functools import cache

import numpy as np
import pytest
import unicorn
from unicorn import arm_const

from urelay_sim import paths
from urelay_sim.images.compiler import compile_source
from urelay_sim.images.tightening import tighten_function, tighten_module
from urelay_sim.images.tightening.mpy_file import with_viper_code

CODE, RUNTIME, STACK, ARRAYS = 0x10000, 0x20000, 0x30000, 0x40000
END, OBJECT, TABLE, CONVERT, OTHER, ARGUMENTS, CONSTANTS = range(RUNTIME, RUNTIME + 7 * 512, 512)
WORDS = 1024  # in each of two arrays, and as many to spare
OWN_AND_BUS = (ARRAYS, ARRAYS + 4 * WORDS)
KEPT = [getattr(arm_const, f"UC_ARM_REG_R{number}") for number in range(4, 12)] + [arm_const.UC_ARM_REG_SP]
STATES = 1000
LONGEST = 20_000  # instructions


def viper_code(source):
    found = []
    with_viper_code(compile_source(source, "x.py", "armv6m"), lambda code: found.append(code) or code)
    return found


class Processor:
    """With stand-ins for MicroPython's helpers, which spoil the registers that a call may spoil."""

    def __init__(self, code, arguments):
        self.arguments = len(arguments)
        self.cpu = cpu = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS)
        cpu.ctl_set_cpu_model(arm_const.UC_CPU_ARM_CORTEX_M0)
        for start, size in ((CODE, 0x2000), (RUNTIME, 0x1000), (STACK, 0x1000), (ARRAYS, 12 * WORDS)):
            cpu.mem_map(start, size)
        cpu.mem_write(CODE, code)
        # The function's object, its module's context and that one's constants, which lead to the helpers.
        cpu.mem_write(OBJECT, struct.pack("<4I", 0, OBJECT, 0, CONSTANTS))
        cpu.mem_write(CONSTANTS, struct.pack("<I", TABLE) * 100)
        helpers = [6, 14, 30, CONVERT | 1, CONVERT | 1] + [OTHER | 1] * 45
        cpu.mem_write(TABLE, struct.pack("<50I", *helpers))
        spoil = [0x2155, 0x2266, 0x2377, 0x4770]  # movs r1, r2 and r3; bx lr
        cpu.mem_write(CONVERT, struct.pack("<4H", *spoil))
        cpu.mem_write(OTHER, struct.pack("<6H", 0x1A40, 0x1040, *spoil))  # r0 = (r0 - r1) >> 1
        cpu.mem_write(ARGUMENTS, struct.pack(f"<{len(arguments)}I", *arguments))

    def run(self, state):
        """How it ended, and the arrays. None if it does not end."""
        cpu = self.cpu
        cpu.mem_write(ARRAYS, state)
        cpu.mem_write(STACK, bytes(0x1000))
        given = (OBJECT, self.arguments, 0, ARGUMENTS)
        for register, value in zip(
            range(arm_const.UC_ARM_REG_R0, arm_const.UC_ARM_REG_R4), given, strict=True
        ):
            cpu.reg_write(register, value)
        kept = [*range(4, 12), STACK + 0x1000]
        cpu.reg_write_batch([*zip(KEPT, kept, strict=True), (arm_const.UC_ARM_REG_LR, END | 1)])
        try:
            cpu.emu_start(CODE | 1, END, count=LONGEST)
            if cpu.reg_read(arm_const.UC_ARM_REG_PC) != END:
                return None
            assert list(cpu.reg_read_batch(KEPT)) == kept
            end = cpu.reg_read(arm_const.UC_ARM_REG_R0)
        except unicorn.UcError as error:  # A random index has led outside the arrays.
            end = str(error)
        return end, bytes(cpu.mem_read(ARRAYS, 12 * WORDS))


@cache
def states():
    """Flags, counts and measurements, in shares that differ from state to state."""
    random, made = np.random.default_rng(11), []
    for _ in range(STATES):
        kinds = random.choice(6, 3 * WORDS, p=random.dirichlet([2, 1, 2, 0.5, 0.5, 0.5]))
        low, high = np.array([(0, 1), (1, 2), (0, 8), (-2, 30), (0, 1200), (-30_000, 30_000)])[kinds].T
        made.append(random.integers(low, high).astype("<i4").tobytes())
    return made


def check_that_they_agree(code, arguments=OWN_AND_BUS):
    written, tightened = Processor(code, arguments), Processor(tighten_function(code), arguments)
    returned = 0
    for state in states():
        if expected := written.run(state):
            assert tightened.run(state) == expected
            returned += isinstance(expected[0], int)
    assert returned > STATES // 50


SOURCES = {
    path.relative_to(paths.FIRMWARE_PACKAGE).as_posix(): text
    for path in sorted(paths.FIRMWARE_PACKAGE.rglob("*.py"))
    if "\n@micropython.viper" in (text := path.read_text("utf-8"))
}


@pytest.mark.parametrize("name", SOURCES)
def test_a_tightened_function_does_what_viper_wrote(name):
    functions = viper_code(SOURCES[name])
    assert functions
    for code in functions:
        if tighten_function(code) != code:
            check_that_they_agree(code, (ARRAYS, 3, 9) if "start: int" in SOURCES[name] else OWN_AND_BUS)
        else:
            assert not name.startswith(("dsp/", "protection/"))


AWKWARD = """
@micropython.viper
def step(own: ptr32, bus: ptr32) -> int:
    a, b, c = own[0], own[1], own[2]
    while c > 0 and c < 9:
        a, b = b, a
        c -= 1
        own[c + 8] = a << (b & 7)
        bus[b & 63] = (1 << (a & 15)) - (b >> (b & 3))
    count = a & 7
    count = b >> count
    flag = a > b
    if flag:
        flag = own[3] != 300
    bus[200] = 0 - count + (a // 3 if flag else a * 8 - 200)
    bus[bus[1] & 7] = bus[1] ^ 0x12345678
    return a - b if a == b or flag else 255
"""


def test_so_does_one_with_exchanges_shifts_by_a_variable_and_large_numbers():
    [code] = viper_code(AWKWARD)
    assert len(tighten_function(code)) < 0.7 * len(code)
    check_that_they_agree(code)


@pytest.mark.parametrize(
    "source",
    [
        "TEXT = ('a long constant', b'b', 1.5, None, 10**30)\ndef outer():\n return lambda: 1",
        "@micropython.native\ndef native(x):\n return x + 1",
        "@micropython.viper\ndef calls(other):\n other(1, 2)",
    ],
)
def test_other_code_is_left_as_it_is(source):
    module = compile_source(source, "x.py", "armv6m")
    assert tighten_module(module) == module
