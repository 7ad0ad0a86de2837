"""Mechanical changes to prepared source, which together save a board about 15 KB of heap.

MicroPython keeps every name that it has ever loaded. So the private names of each module become _0, _1 and so
on, which all modules share.

A viper function keeps its module's constants alive, long after the rest of the module is dropped. So the
steps of the protection are compiled apart, and urelay.pipeline loads only those that it needs.
"""

import ast
import re
from collections.abc import Iterable, Iterator

from urelay_sim.firmware_source import viper_functions

_PRIVATE = re.compile(r"(?<![A-Za-z0-9_])_[A-Za-z]\w*")
_SPELLING_NAMES = ast.alias | ast.keyword | ast.Global | ast.Nonlocal | ast.Constant
_NAME_FIELDS = {
    ast.Name: "id",
    ast.Attribute: "attr",
    ast.FunctionDef: "name",
    ast.ClassDef: "name",
    ast.arg: "arg",
}


def _has_a_foreign_base(tree: ast.Module) -> bool:
    imported = {
        alias.name for node in ast.walk(tree) if isinstance(node, ast.ImportFrom) for alias in node.names
    }
    bases = (base for node in ast.walk(tree) if isinstance(node, ast.ClassDef) for base in node.bases)
    return any(not isinstance(base, ast.Name) or base.id in imported for base in bases)


def _reaching_outside(tree: ast.Module) -> Iterator[str]:
    inherits = _has_a_foreign_base(tree)
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and (inherits or ast.unparse(node.value) != "self"):
            yield node.attr
        elif isinstance(node, _SPELLING_NAMES) or (inherits and isinstance(node, ast.ClassDef)):
            yield from _PRIVATE.findall(ast.unparse(node))


def shared_names(trees: Iterable[ast.Module]) -> set[str]:
    """The private names that one module might use of another, or by their spelling. They must stay."""
    return {name for tree in trees for name in _reaching_outside(tree)}


def shorten_names(tree: ast.Module, shared: set[str]) -> None:
    short: dict[str, str] = {}
    for node in ast.walk(tree):
        field = _NAME_FIELDS.get(type(node))
        name = getattr(node, field) if field else ""
        if field and _PRIVATE.fullmatch(name) and name not in shared:
            setattr(node, field, short.setdefault(name, f"_{len(short)}"))


def names_in_use(trees: Iterable[ast.Module]) -> set[str]:
    fields = {ast.Name: "id", ast.Attribute: "attr", ast.alias: "name", ast.Constant: "value"}
    nodes = (node for tree in trees for node in ast.walk(tree) if type(node) in fields)
    return {
        str(getattr(node, fields[type(node)]))
        for node in nodes
        if not isinstance(getattr(node, "ctx", None), ast.Store)
    }


def drop_unused_numbers(tree: ast.Module, in_use: set[str]) -> None:
    """Such as the slots that a module declares for others, each use of which has become a number."""
    tree.body = [
        node
        for node in tree.body
        if not (isinstance(node, ast.Assign) and isinstance(node.value, ast.Constant))
        or ast.unparse(node.targets[0]) in in_use
    ]


def take_out_steps(tree: ast.Module, module: str) -> ast.Module:
    """Returns the viper functions as a module of that name. Each leaves its module and name in its place."""
    steps = [function for function in viper_functions(tree) if function in tree.body]
    for step in steps:
        tree.body[tree.body.index(step)] = ast.parse(f"{step.name} = {(module, step.name)!r}").body[0]
    return ast.Module([*steps], [])
