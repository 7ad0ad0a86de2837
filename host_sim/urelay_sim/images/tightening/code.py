"""A function as blocks of instructions, and which places are still needed where."""

import operator
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

# A place is one of the registers r0 to r7, or from FIRST_SLOT on, a word of the function's stack.
FIRST_SLOT = 8
SCRATCH = (0, 1, 2, 3)  # They hold the arguments, and a call spoils them.

COMMUTING = ("add", "and", "xor", "or", "multiply")
SHIFTS = ("left", "right", "signed_right")
LOADS = ("load", "load_half", "load_byte")
STORES = ("store", "store_half", "store_byte")
FIXED = ("enter", "call", "return")  # The calling convention names their registers.

# The signed conditions, as Arm numbers them. The lowest bit gives the opposite.
EQUAL, NOT_EQUAL = 0, 1
CONDITIONS = {
    EQUAL: operator.eq,
    NOT_EQUAL: operator.ne,
    10: operator.ge,
    11: operator.lt,
    12: operator.gt,
    13: operator.le,
}


@dataclass
class Instruction:
    """`number` is the last operand, where that is no place. A store's first input is its value."""

    operation: str
    outputs: list[int]
    inputs: list[int]
    number: int | None = None

    @property
    def is_pure(self) -> bool:
        return bool(self.outputs) and self.operation not in LOADS + FIXED


@dataclass(eq=False)
class Block:
    """It goes on to `next`. If it ends in a "compare" that meets `condition`, it goes to `taken` instead."""

    instructions: list[Instruction] = field(default_factory=list)
    next: "Block | None" = None
    taken: "Block | None" = None
    condition: int = EQUAL

    @property
    def successors(self) -> "list[Block]":
        return [block for block in (self.next, self.taken) if block]


@dataclass
class Function:
    blocks: list[Block]
    entry: list[int]  # The halfwords that make its stack frame,
    exit: list[int]  # and those that undo it and return.

    def drop_unreachable(self) -> None:
        reached, waiting = set(), self.blocks[:1]
        while waiting:
            if (block := waiting.pop()) not in reached:
                reached.add(block)
                waiting += block.successors
        self.blocks = [block for block in self.blocks if block in reached]

    def join_blocks(self) -> None:
        """Leads every jump past blocks that do nothing, and joins those that always follow each other."""
        for block in self.blocks:
            block.next, block.taken = _first_to_act(block.next), _first_to_act(block.taken)
        self.drop_unreachable()
        ways_in = Counter(successor for block in self.blocks for successor in block.successors)
        joined = set()
        for block in self.blocks:
            while block not in joined and (other := block.next) and not block.taken and ways_in[other] == 1:
                block.instructions += other.instructions
                block.next, block.taken, block.condition = other.next, other.taken, other.condition
                joined.add(other)
        self.drop_unreachable()

    def needed_on_entry(self) -> dict[Block, set[int]]:
        """The places whose values may yet be read."""
        needed: dict[Block, set[int]] = {block: set() for block in self.blocks}
        changed = True
        while changed:
            changed = False
            for block in reversed(self.blocks):
                places = needed_after(block, needed)
                for _ in backwards(block, places):
                    pass
                changed |= places != needed[block]
                needed[block] = places
        return needed


def _first_to_act(block: Block | None) -> Block | None:
    passed = set()
    while block and not block.instructions and block not in passed:
        passed.add(block)
        block = block.next
    return block


def needed_after(block: Block, on_entry: dict[Block, set[int]]) -> set[int]:
    return set().union(*(on_entry[successor] for successor in block.successors))


def backwards(block: Block, needed: set[int]) -> Iterator[Instruction]:
    """Its instructions from the last. Meanwhile `needed` holds the places that are needed after each."""
    for instruction in reversed(block.instructions):
        yield instruction
        needed.difference_update(instruction.outputs)
        needed.update(instruction.inputs)
