"""Uses a value where it already is, settles the comparisons that are known, and drops what is then unused."""

from collections import defaultdict

from urelay_sim.images.tightening.code import (
    COMMUTING,
    CONDITIONS,
    EQUAL,
    FIRST_SLOT,
    FIXED,
    LOADS,
    NOT_EQUAL,
    SHIFTS,
    STORES,
    Block,
    Function,
    Instruction,
    backwards,
    needed_after,
)

# What each place holds: a number from 0 to 255, or an object that stands for some value. Oldest first.
_Values = dict[int, object]

_NUMBERS_TAKEN = dict.fromkeys(("add", "subtract", "compare"), range(256)) | dict.fromkeys(
    SHIFTS, range(1, 32)
)


def join_addresses(function: Function) -> None:
    """A load or a store can add its own index."""
    on_entry = function.needed_on_entry()
    for block in function.blocks:
        needed, access = needed_after(block, on_entry), None
        for instruction in backwards(block, needed):
            is_sum = instruction.operation == "add" and instruction.number is None
            if access and is_sum and instruction.outputs == access.inputs[-1:]:
                access.inputs[-1:], access.number = instruction.inputs, None
                instruction.operation, instruction.inputs = "move", instruction.outputs[:]
                needed.update(access.inputs)
            access = None
            if instruction.operation in LOADS + STORES and instruction.number == 0:
                *value, address = instruction.inputs
                if address not in value and (address not in needed or address in instruction.outputs):
                    access = instruction


def _take_number(instruction: Instruction, values: _Values) -> None:
    """An operand that is a known number goes into the instruction, where that has room for it."""
    if instruction.number is not None or len(instruction.inputs) != 2:
        return
    if isinstance(values[instruction.inputs[0]], int) and instruction.operation in COMMUTING:
        instruction.inputs.reverse()
    first, second = (values[place] for place in instruction.inputs)
    if instruction.operation == "subtract" and first == 0:
        instruction.operation, instruction.inputs = "negate", instruction.inputs[1:]
    elif isinstance(second, int):
        if instruction.operation == "multiply" and second > 1 and second.bit_count() == 1:
            instruction.operation, second = "left", second.bit_length() - 1
        if second in _NUMBERS_TAKEN.get(instruction.operation, ()):
            instruction.inputs, instruction.number = instruction.inputs[:1], second


def _oldest_register(place: int, values: _Values) -> int:
    value = values[place]
    return next((other for other in values if other < FIRST_SLOT and values[other] == value), place)


def _follow(instruction: Instruction, values: _Values) -> bool:
    """Brings `values` up to date. It returns False if the instruction changes nothing."""
    for place in instruction.inputs:
        values.setdefault(place, object())
    value: object = None
    if instruction.operation not in FIXED:
        _take_number(instruction, values)
        # A shift by a register works in place, so its output must stay apart from its count.
        if instruction.operation not in SHIFTS or instruction.number is not None:
            instruction.inputs = [_oldest_register(place, values) for place in instruction.inputs]
    if instruction.operation == "move":
        value = values[instruction.inputs[0]]
        if isinstance(value, int) and instruction.outputs[0] < FIRST_SLOT:
            instruction.operation, instruction.inputs, instruction.number = "set", [], value
    elif instruction.operation == "set" and instruction.number in range(256):
        value = instruction.number
    for place in instruction.outputs:
        if value is not None and values.get(place) == value:
            return False
        values.pop(place, None)
        values[place] = object() if value is None else value
    return True


def _destination(block: Block | None, values: _Values) -> Block | None:
    """Past each block that only compares a known number."""
    passed = set()
    while block and block.taken and len(block.instructions) == 1 and block not in passed:
        passed.add(block)
        compare = block.instructions[0]
        value = values.get(compare.inputs[0])
        if not isinstance(value, int) or compare.number is None:
            break
        block = block.taken if CONDITIONS[block.condition](value, compare.number) else block.next
    return block


def follow_values(function: Function) -> None:
    ways_in: dict[Block, list[Block]] = defaultdict(list)
    for block in function.blocks:
        for successor in block.successors:
            ways_in[successor].append(block)
    at_the_end: dict[Block, _Values] = {}
    for block in function.blocks:
        first, *others = [at_the_end.get(earlier, {}) for earlier in ways_in[block]] or [{}]
        values = {place: first[place] for place in first if all(o.get(place) == first[place] for o in others)}
        block.instructions = [one for one in block.instructions if _follow(one, values)]
        at_the_end[block] = values
    for block, values in at_the_end.items():
        block.next, block.taken = _destination(block.next, values), _destination(block.taken, values)
    function.join_blocks()


def _compare_directly(block: Block, needed: set[int]) -> None:
    """The build spells `a != b` as `a ^ b`, which suits viper. Here it becomes a comparison again."""
    if block.taken and block.condition in (EQUAL, NOT_EQUAL) and len(block.instructions) > 1:
        before, compare = block.instructions[-2:]
        is_spare = before.outputs == compare.inputs and before.outputs[0] not in needed
        if before.operation == "xor" and compare.number == 0 and is_spare:
            block.instructions[-2:] = [Instruction("compare", [], before.inputs)]


def drop_unused(function: Function) -> None:
    changed = True
    while changed:
        on_entry, changed = function.needed_on_entry(), False
        for block in function.blocks:
            needed, kept = needed_after(block, on_entry), []
            _compare_directly(block, needed)
            for instruction in reversed(block.instructions):
                if instruction.is_pure and instruction.outputs[0] not in needed:
                    changed = True
                else:
                    kept.append(instruction)
                    needed = needed.difference(instruction.outputs).union(instruction.inputs)
            block.instructions = kept[::-1]
    function.join_blocks()
