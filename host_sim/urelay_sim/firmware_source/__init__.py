"""Prepares firmware source for MicroPython's compiler. Each step is mechanical.

- names.py: constants and slots become their numbers, since viper needs literals and MicroPython shares no
  constants between modules.
- inlining.py: each call of an `@inline` helper becomes the helper's body.
- spelling.py: what viper lacks, or compiles slowly, is spelt in the way that it likes.
- What only the PC needs is left out, since a board has little heap: the sentences that describe settings,
  functions marked `@pc_only`, imports for the type checker, and the stand-ins for names that
  MicroPython's compiler knows.

Line numbers are kept, so tracebacks stay true, except after a viper function that has grown.
"""

import ast
from collections.abc import Iterator
from functools import lru_cache

from urelay_sim.firmware_source.names import Names, is_helper
from urelay_sim.firmware_source.spelling import spell_for_viper

# A node of the source, and the text that replaces it.
_Edit = tuple[ast.expr | ast.stmt, str]


def _is_viper(node: ast.AST) -> bool:
    return isinstance(node, ast.FunctionDef) and "micropython.viper" in map(ast.unparse, node.decorator_list)


def viper_functions(tree: ast.Module) -> Iterator[ast.FunctionDef]:
    return (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef) and _is_viper(node))


def _import_edit(node: ast.ImportFrom, names: Names) -> _Edit:
    if node.module == "urelay.viper":
        return node, "from uctypes import addressof" if "addressof" in ast.unparse(node) else "pass"
    needed = [alias for alias in node.names if not names.is_resolved(alias.asname or alias.name)]
    return node, ast.unparse(ast.ImportFrom(node.module, needed, node.level)) if needed else "pass"


def _edits(node: ast.AST, names: Names, word_bits: int) -> Iterator[_Edit]:
    if isinstance(node, ast.ImportFrom):
        yield _import_edit(node, names)
    elif isinstance(node, ast.FunctionDef) and (
        is_helper(node) or "pc_only" in map(ast.unparse, node.decorator_list)
    ):
        yield node, "pass"
    elif isinstance(node, ast.FunctionDef) and _is_viper(node):
        text = ast.unparse(spell_for_viper(names.expand(node), word_bits))
        yield node, text.replace("\n", "\n" + " " * node.col_offset)
    elif isinstance(node, ast.Assign) and node in names.declarations:
        name = names.declarations[node]
        public = name in names.constants and not name.startswith("_")
        yield node, f"{name} = {names.constants[name]}" if public else "pass"
    elif isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "TYPE_CHECKING":
        yield node, "pass"
    elif isinstance(node, ast.Attribute) and ast.unparse(node) in names.constants:
        yield node, f"({names.constants[ast.unparse(node)]})"
    elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load):
        if node.id in names.constants:
            yield node, f"({names.constants[node.id]})"
        elif node.id == "TYPE_CHECKING":
            yield node, "0"  # The compiler drops such a block.
        elif names.is_helper(node.id):
            raise SyntaxError(f"line {node.lineno}: {node.id} is @inline, so only viper code can use it")
    elif isinstance(node, ast.Call) and names.origins.get(ast.unparse(node.func)) == "urelay.settings.fields":
        for argument in (*node.args, *node.keywords):
            if isinstance(argument, ast.Constant) and str(argument.value).endswith("."):
                yield argument, '""'
            else:
                yield from _edits(argument, names, word_bits)
    else:
        for child in ast.iter_child_nodes(node):
            yield from _edits(child, names, word_bits)


@lru_cache(maxsize=1024)
def prepare(source: str, word_bits: int = 32) -> str:
    tree = ast.parse(source)
    text = source.encode()
    line_starts = [0, 0]
    for line in text.splitlines(keepends=True):
        line_starts.append(line_starts[-1] + len(line))
    spans = []
    for node, replacement in _edits(tree, Names(tree), word_bits):
        assert node.end_lineno is not None and node.end_col_offset is not None
        first_line = min(part.lineno for part in (node, *getattr(node, "decorator_list", ())))
        replacement += "\n" * (node.end_lineno - first_line - replacement.count("\n"))
        start, end = (
            line_starts[first_line] + node.col_offset,
            line_starts[node.end_lineno] + node.end_col_offset,
        )
        spans.append((start, end, replacement))
    for start, end, replacement in sorted(spans, reverse=True):
        text = text[:start] + replacement.encode() + text[end:]
    return text.decode()
