"""Gives the two ends of a move the same register, wherever one is free for both, so that the move can go.

A variable here is every write and read of one place that can see each other. Two variables clash if one is
written while the other is still needed.
"""

from dataclasses import dataclass, field

from urelay_sim.images.tightening.code import (
    COMMUTING,
    FIRST_SLOT,
    FIXED,
    SHIFTS,
    Block,
    Function,
    Instruction,
    needed_after,
)


@dataclass(eq=False)
class _Variable:
    place: int
    is_fixed: bool = False
    clashes: "list[_Variable]" = field(default_factory=list)
    part_of: "_Variable | None" = None

    def whole(self) -> "_Variable":
        whole = self
        while whole.part_of:
            whole = whole.part_of
        if whole is not self:
            self.part_of = whole
        return whole

    def join(self, other: "_Variable") -> None:
        mine, theirs = self.whole(), other.whole()
        if mine is not theirs:
            theirs.part_of = mine
            mine.clashes += theirs.clashes
            mine.is_fixed |= theirs.is_fixed


# An instruction, and the variables of its outputs and of its inputs.
_Use = tuple[Instruction, list[_Variable], list[_Variable]]


def _clash(one: _Variable, other: _Variable) -> None:
    one.whole().clashes.append(other)
    other.whole().clashes.append(one)


def _uses_in(block: Block, needed: dict[int, _Variable]) -> list[_Use]:
    """`needed` holds the variables at the block's end, and is left with those at its start."""
    uses = []
    for instruction in reversed(block.instructions):
        outputs = [needed.pop(place, _Variable(place)) for place in instruction.outputs]
        copied = instruction.inputs[0] if instruction.operation == "move" else None
        for output in outputs:
            for place, other in needed.items():
                if place != copied:
                    _clash(output, other)
        inputs = [needed.setdefault(place, _Variable(place)) for place in instruction.inputs]
        if instruction.operation in SHIFTS and len(inputs) == 2 and inputs[0] is not inputs[1]:
            _clash(outputs[0], inputs[1])
        if instruction.operation in FIXED:
            for variable in outputs + inputs:
                variable.whole().is_fixed = True
        uses.append((instruction, outputs, inputs))
    return uses


def _find_variables(function: Function) -> list[_Use]:
    on_entry = function.needed_on_entry()
    at_the_start = {
        block: {place: _Variable(place) for place in on_entry[block]} for block in function.blocks
    }
    uses = []
    for block in function.blocks:
        needed = {place: _Variable(place) for place in sorted(needed_after(block, on_entry))}
        for successor in block.successors:
            for place, variable in at_the_start[successor].items():
                variable.join(needed[place])
        uses += _uses_in(block, needed)
        for place, variable in needed.items():
            at_the_start[block][place].join(variable)
    for variable in at_the_start[function.blocks[0]].values():  # It is read before it is ever written.
        variable.whole().is_fixed = True
    return uses


def _wishes(use: _Use) -> list[tuple[_Variable, _Variable]]:
    """The pairs that would save a move by being in one register."""
    instruction, outputs, inputs = use
    operation, number = instruction.operation, instruction.number
    if operation == "move" or (operation in ("add", "subtract") and (number or 0) >= 8):
        return [(outputs[0], inputs[0])]
    if operation in COMMUTING + SHIFTS and operation != "add" and number is None:
        return [(outputs[0], given) for given in inputs[: 1 + (operation in COMMUTING)]]
    return []


def _share(one: _Variable, other: _Variable) -> bool:
    one, other = one.whole(), other.whole()
    if one is other:
        return True
    clashes = {variable.whole() for variable in one.clashes + other.clashes}
    if one in clashes or other in clashes:
        return False
    taken = {variable.place for variable in clashes}
    for register in (one.place, other.place, *range(FIRST_SLOT)):
        may_move = all(variable.place == register or not variable.is_fixed for variable in (one, other))
        if register < FIRST_SLOT and register not in taken and may_move:
            one.join(other)
            one.place = register
            return True
    return False


def share_registers(function: Function) -> None:
    uses = _find_variables(function)
    wishes = [wish for use in uses if (wish := _wishes(use))]
    # Short-lived variables go first, since they leave most room for the others.
    for choices in sorted(wishes, key=lambda wish: sum(len(end.whole().clashes) for end in wish[0])):
        any(_share(*pair) for pair in choices)
    for instruction, outputs, inputs in uses:
        instruction.outputs = [variable.whole().place for variable in outputs]
        instruction.inputs = [variable.whole().place for variable in inputs]
    for block in function.blocks:
        block.instructions = [
            one for one in block.instructions if one.operation != "move" or one.outputs != one.inputs
        ]
    function.join_blocks()
