"""Tightens viper's machine code for the Cortex-M0+, which halves its size and makes it faster.

Viper compiles each operation alone, so it moves every value through the same registers and the stack. This
takes out those moves and the jumps to jumps. It keeps every call, and every access to memory other than the
function's own stack, in its order.

| File | Job |
|---|---|
| mpy_file.py | finds the viper functions in a compiled module |
| thumb.py | turns machine code into blocks of instructions, and back |
| values.py | uses a value where it already is, and drops what is then unused |
| registers.py | gives the two ends of a move the same register |

A function with any instruction that thumb.py does not know stays as viper wrote it.
"""

from functools import cache

from urelay_sim.images.tightening import thumb
from urelay_sim.images.tightening.mpy_file import with_viper_code
from urelay_sim.images.tightening.registers import share_registers
from urelay_sim.images.tightening.values import drop_unused, follow_values, join_addresses

_ROUNDS = 3  # Each one opens chances for the next. A fourth saves under 1 %.


@cache
def tighten_function(code: bytes) -> bytes:
    try:
        function = thumb.decode(code)
    except thumb.UnknownInstruction:
        return code
    join_addresses(function)
    for _ in range(_ROUNDS):
        follow_values(function)
        drop_unused(function)
        share_registers(function)
    return thumb.encode(function)


def tighten_module(module: bytes) -> bytes:
    """`module` is an .mpy file for armv6m."""
    return with_viper_code(module, tighten_function)
