"""Reads and writes the 16-bit Thumb instructions that viper uses on ARMv6-M."""

import struct
from collections.abc import Iterator

from urelay_sim.images.tightening.code import (
    COMMUTING,
    CONDITIONS,
    EQUAL,
    FIRST_SLOT,
    NOT_EQUAL,
    SCRATCH,
    Block,
    Function,
    Instruction,
)

_SHIFT_BY_NUMBER = {"left": 0x0000, "right": 0x0800, "signed_right": 0x1000}
_THREE_REGISTERS = {"add": 0x1800, "subtract": 0x1A00}
_SMALL_NUMBER = {"add": 0x1C00, "subtract": 0x1E00}
_BYTE_NUMBER = {"add": 0x3000, "subtract": 0x3800}
_IN_PLACE = {
    "and": 0x4000,
    "xor": 0x4040,
    "left": 0x4080,
    "right": 0x40C0,
    "signed_right": 0x4100,
    "or": 0x4300,
    "multiply": 0x4340,
}
_ONE_INPUT = {"negate": 0x4240, "invert": 0x43C0}
# With a number for the offset, with a register for it, and the bytes in a step of that number.
_MEMORY = {
    "store": (0x6000, 0x5000, 4),
    "load": (0x6800, 0x5800, 4),
    "store_byte": (0x7000, 0x5400, 1),
    "load_byte": (0x7800, 0x5C00, 1),
    "store_half": (0x8000, 0x5200, 2),
    "load_half": (0x8800, 0x5A00, 2),
}
_SET, _COMPARE_NUMBER, _COMPARE, _MOVE, _CALL = 0x2000, 0x2800, 0x4280, 0x4600, 0x4780
_STORE_SLOT, _LOAD_SLOT = 0x9000, 0x9800
_PUSH, _POP, _GROW_STACK, _SHRINK_STACK = 0xB5, 0xBD, 0xB080, 0xB000
_BRANCH, _JUMP, _NOTHING = 0xD000, 0xE000, 0xBF00
_LOAD_WORD, _OVER_THE_WORD = 0x4800, 0xE001  # A large number lies in the code, behind a jump.


class UnknownInstruction(ValueError):
    pass


def _signed(value: int, bits: int) -> int:
    return (value & (1 << bits) - 1 ^ 1 << bits - 1) - (1 << bits - 1)


def _named(table: dict[str, int], code: int) -> str:
    return next((name for name in table if table[name] == code), "")


def _instruction(half: int) -> Instruction:
    low, middle, high, top = half & 7, half >> 3 & 7, half >> 6 & 7, half >> 8 & 7
    five_bits, byte, kind = half >> 6 & 31, half & 255, half & 0xF800
    if half & 0xFFC0 in (_MOVE, _SHIFT_BY_NUMBER["left"]):
        return Instruction("move", [low], [middle])
    if (name := _named(_SHIFT_BY_NUMBER, kind)) and five_bits:
        return Instruction(name, [low], [middle], five_bits)
    if name := _named(_THREE_REGISTERS, half & 0xFE00):
        return Instruction(name, [low], [middle, high])
    if name := _named(_BYTE_NUMBER, kind):
        return Instruction(name, [top], [top], byte)
    if name := _named(_IN_PLACE, half & 0xFFC0):
        return Instruction(name, [low], [low, middle])
    if name := _named(_ONE_INPUT, half & 0xFFC0):
        return Instruction(name, [low], [middle])
    if name := _named({name: codes[0] for name, codes in _MEMORY.items()}, kind):
        offset = five_bits * _MEMORY[name][2]
        is_load = name.startswith("load")
        return Instruction(name, [low] * is_load, [middle] if is_load else [low, middle], offset)
    others = {
        _SET: Instruction("set", [top], [], byte),
        _COMPARE_NUMBER: Instruction("compare", [], [top], byte),
        _STORE_SLOT: Instruction("move", [FIRST_SLOT + byte], [top]),
        _LOAD_SLOT: Instruction("move", [top], [FIRST_SLOT + byte]),
    }
    if kind in others:
        return others[kind]
    if half & 0xFFC0 == _COMPARE:
        return Instruction("compare", [], [low, middle])
    if half == _CALL | SCRATCH[-1] << 3:
        return Instruction("call", [*SCRATCH], [*SCRATCH])
    # Among them is taking the address of a slot, after which any access might reach the stack.
    raise UnknownInstruction(f"{half:04x}")


def decode(code: bytes) -> Function:
    halves = list(struct.unpack(f"<{len(code) // 2}H", code))
    if halves[0] >> 8 != _PUSH or halves[-1] >> 8 != _POP:
        raise UnknownInstruction("it has no plain stack frame")
    at, end = 1, len(halves) - 1
    while halves[at] & 0xFF80 == _GROW_STACK:
        at += 1
    while halves[end - 1] & 0xFF80 == _SHRINK_STACK:
        end -= 1
    # At first each instruction is a block of its own.
    blocks = [Block() for _ in range(end + 1)]
    blocks[0].instructions, blocks[0].next = [Instruction("enter", [*SCRATCH], [])], blocks[at]
    blocks[end].instructions = [Instruction("return", [], [0])]
    function = Function(blocks, halves[:at], halves[end:])
    while at < end:
        half, block, size = halves[at], blocks[at], 1
        if half & 0xF800 == _JUMP:
            block.next = blocks[at + 2 + _signed(half, 11)]
        elif half & 0xF8FF == _LOAD_WORD and halves[at + 1] == _OVER_THE_WORD and not at & 1:
            word, size = halves[at + 2] | halves[at + 3] << 16, 4
            block.instructions = [Instruction("set", [half >> 8 & 7], [], word)]
        elif half != _NOTHING:
            block.instructions = [_instruction(half)]
            if block.instructions[0].operation == "compare":  # Only its own branch may use the flags.
                branch, size = halves[at + 1], 2
                if branch & 0xF000 != _BRANCH or branch >> 8 & 15 not in CONDITIONS:
                    raise UnknownInstruction(f"{branch:04x}")
                block.taken, block.condition = blocks[at + 3 + _signed(branch, 8)], branch >> 8 & 15
        at += size
        block.next = block.next or blocks[at]
    function.drop_unreachable()
    if any(not block.instructions and not block.next for block in function.blocks):
        raise UnknownInstruction("it jumps into an instruction")
    function.join_blocks()
    return function


def _memory_access(instruction: Instruction) -> int:
    by_number, by_register, step = _MEMORY[instruction.operation]
    value, base, *index = instruction.outputs + instruction.inputs
    offset = by_register | index[0] << 6 if index else by_number | (instruction.number or 0) // step << 6
    return offset | base << 3 | value


def _move(to: int, source: int) -> list[int]:
    if to >= FIRST_SLOT:
        return [_STORE_SLOT | source << 8 | to - FIRST_SLOT]
    if source >= FIRST_SLOT:
        return [_LOAD_SLOT | to << 8 | source - FIRST_SLOT]
    return [] if to == source else [_MOVE | source << 3 | to]


def _arithmetic(operation: str, to: int, inputs: list[int], number: int | None) -> list[int]:
    """Its last halfword sets the flags from the result."""
    first, second = inputs[0], inputs[-1]
    if operation in _ONE_INPUT:
        return [_ONE_INPUT[operation] | first << 3 | to]
    if number is not None:
        if operation in _SHIFT_BY_NUMBER:
            return [_SHIFT_BY_NUMBER[operation] | number << 6 | first << 3 | to]
        if number < 8:
            return [_SMALL_NUMBER[operation] | number << 6 | first << 3 | to]
        return [*_move(to, first), _BYTE_NUMBER[operation] | to << 8 | number]
    if operation in _THREE_REGISTERS:
        return [_THREE_REGISTERS[operation] | second << 6 | first << 3 | to]
    if to == second and operation in COMMUTING:
        first, second = second, first
    assert to != second or to == first
    return [*_move(to, first), _IN_PLACE[operation] | second << 3 | to]


def _halves(function: Function, block: Block, at: int) -> list[int]:
    """Without its branches. `at` counts the halfwords before it."""
    halves: list[int] = []
    flags_of = None  # The register whose value the flags tell of.
    for instruction in block.instructions:
        operation, inputs, number = instruction.operation, instruction.inputs, instruction.number
        to, told, flags_of = (instruction.outputs or [0])[0], flags_of, None
        if operation in ("enter", "return"):
            halves += function.entry if operation == "enter" else function.exit
        elif operation == "call":
            halves.append(_CALL | inputs[-1] << 3)
        elif operation == "move":
            halves += _move(to, inputs[0])
            flags_of = None if to == told else told
        elif operation in _MEMORY:
            halves.append(_memory_access(instruction))
        elif operation == "set" and number is not None:
            padding = [_NOTHING] * (at + len(halves) & 1)
            word = [*padding, _LOAD_WORD | to << 8, _OVER_THE_WORD, number & 0xFFFF, number >> 16]
            halves += [_SET | to << 8 | number] if number < 256 else word
        elif operation != "compare":
            halves += _arithmetic(operation, to, inputs, number)
            flags_of = to
        elif number is None:
            halves.append(_COMPARE | inputs[1] << 3 | inputs[0])
        elif number or told != inputs[0] or block.condition not in (EQUAL, NOT_EQUAL):
            halves.append(_COMPARE_NUMBER | inputs[0] << 8 | number)
    return halves


def _jumps(block: Block, following: Block | None, is_far: bool) -> Iterator[tuple[int | None, Block | None]]:
    """Each has a condition or none, and a target. One with no target hops over the next."""
    condition, taken, other = block.condition, block.taken, block.next
    if taken and taken is following:
        condition, taken, other = condition ^ 1, other, taken
    if taken:
        yield from [(condition ^ 1, None), (None, taken)] if is_far else [(condition, taken)]
    if other and other is not following:
        yield None, other


def encode(function: Function) -> bytes:
    far: set[Block] = set()  # Those whose branch does not reach.
    while True:
        halves: list[int] = []
        starts, jumps = {}, []
        for block, following in zip(function.blocks, [*function.blocks[1:], None], strict=True):
            starts[block] = len(halves)
            halves += _halves(function, block, len(halves))
            for condition, target in _jumps(block, following, block in far):
                jumps.append((len(halves), block, condition, target))
                halves.append(0)
        count = len(far)
        for at, block, condition, target in jumps:
            distance = starts[target] - at - 2 if target else 0
            if condition is None:
                assert distance == _signed(distance, 11)
                halves[at] = _JUMP | distance & 0x7FF
            elif distance == _signed(distance, 8):
                halves[at] = _BRANCH | condition << 8 | distance & 0xFF
            else:
                far.add(block)
        if len(far) == count:
            return struct.pack(f"<{len(halves)}H", *halves)
