"""Gives the firmware's inner names a few short spellings, _0, _1 and so on, which they all share.

MicroPython keeps every name that it has ever loaded, at about 17 bytes each. Past 1,260 of them it also needs
7.7 KB in one piece, which a busy heap does not have.

A name gets the same spelling wherever it stands. Two names share one only if they are never in the same
module, nor on the same class. Whatever code outside the package might use stays as it is written.
"""

import array
import ast
import builtins
import io
import re
import types
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import count

import numpy as np

# Programs and board folders are written against these.
PUBLIC_MODULES = (
    "urelay",
    "urelay.bus",
    "urelay.relay",
    "urelay.runtime",
    "urelay.settings",
    "urelay.settings.store",
    "urelay.stage",
    "urelay.viper",
)

_VALUES = (list, dict, set, str, bytearray, memoryview, int, float, complex, BaseException)
_OBJECTS = (array.array, io.BufferedRandom, types.GeneratorType, np.ndarray)
_BUILT_IN = {"self", *dir(builtins), *(name for kind in _VALUES + _OBJECTS for name in dir(kind))}
# Text that may be meant for getattr(): a whole name, or the "module.function" that a table's row begins with.
_SPELT = re.compile(r"\w+$|\w+(\.\w+)+")
_FIELDS = {
    ast.Name: ("id",),
    ast.Attribute: ("attr",),
    ast.FunctionDef: ("name",),
    ast.ClassDef: ("name",),
    ast.ExceptHandler: ("name",),
    ast.arg: ("arg",),
    ast.alias: ("name", "asname"),
}


def _spellings(node: ast.AST) -> list[str]:
    return [name for field in _FIELDS.get(type(node), ()) if (name := getattr(node, field))]


def _is_stored(node: ast.AST) -> bool:
    return isinstance(getattr(node, "ctx", None), ast.Store)


def _is_on_self(node: ast.Attribute) -> bool:
    return isinstance(node.value, ast.Name) and node.value.id == "self"


def _bound(node: ast.AST, in_function: bool = False) -> Iterator[str]:
    """The names that it defines, but for a function's own variables, which MicroPython only numbers."""
    if isinstance(node, ast.FunctionDef | ast.ClassDef | ast.arg | ast.alias) or (
        _is_stored(node) and not (in_function and isinstance(node, ast.Name))
    ):
        yield from _spellings(node)
    for child in ast.iter_child_nodes(node):
        yield from _bound(child, in_function or isinstance(node, ast.FunctionDef))


def _foreign(tree: ast.Module) -> Iterator[str]:
    """What it imports from outside the package, and takes from those modules."""
    modules = {"np"}  # It comes through urelay.location.arrays.
    for node in ast.walk(tree):
        is_own = isinstance(node, ast.ImportFrom) and str(node.module).startswith("urelay")
        if isinstance(node, ast.Import | ast.ImportFrom) and not is_own:
            modules.update(name for alias in node.names for name in _spellings(alias))
    yield from modules
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name) and node.value.id in modules:
            yield node.attr


def _used_by_spelling(tree: ast.Module) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.keyword) and node.arg:
            yield node.arg
        elif isinstance(node, ast.Global | ast.Nonlocal):
            yield from node.names
        elif isinstance(node, ast.ClassDef) and node.bases:  # It may be an error, whose name is shown.
            yield node.name
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield from (spelt[0].split(".") if (spelt := _SPELT.match(node.value)) else ())


def _shared_by_outsider(tree: ast.Module) -> Iterator[str]:
    """What it might use of the firmware, or the firmware of it."""
    yield from _used_by_spelling(tree)
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute | ast.alias):
            yield from _spellings(node)
        elif isinstance(node, ast.ClassDef):
            yield from _members(node)


def _declared(statement: ast.stmt) -> Iterable[str]:
    is_definition = isinstance(statement, ast.FunctionDef | ast.ClassDef)
    return _spellings(statement) if is_definition else _bound(statement)


def _members(class_: ast.ClassDef) -> set[str]:
    on_self = {
        node.attr for node in ast.walk(class_) if isinstance(node, ast.Attribute) and _is_on_self(node)
    }
    return on_self.union(*map(_declared, class_.body))


def _module_scope(tree: ast.Module) -> set[str]:
    methods = {inner for node in ast.walk(tree) if isinstance(node, ast.ClassDef) for inner in node.body}
    nodes = (node for node in ast.walk(tree) if not isinstance(node, ast.Attribute) and node not in methods)
    return {name for node in nodes for name in _spellings(node)}


def _class_scopes(trees: Iterable[ast.Module]) -> list[set[str]]:
    """One for each class with its bases. What is set from outside a class may land on any of them."""
    nodes = [node for tree in trees for node in ast.walk(tree)]
    classes: dict[str, list[ast.ClassDef]] = defaultdict(list)
    for node in nodes:
        if isinstance(node, ast.ClassDef):
            classes[node.name].append(node)

    def with_bases(class_: ast.ClassDef) -> set[str]:
        bases = (base for name in class_.bases for base in classes.get(_spellings(name)[0], ()))
        return _members(class_).union(*(with_bases(base) for base in bases if base is not class_))

    attributes = (node for node in nodes if isinstance(node, ast.Attribute))
    set_from_outside = {node.attr for node in attributes if _is_stored(node) and not _is_on_self(node)}
    return [with_bases(class_) | set_from_outside for same in classes.values() for class_ in same]


def _never_defined(trees: Collection[ast.Module], class_scopes: list[set[str]]) -> set[str]:
    """Attributes that must be another's, such as those of a clock that is handed in."""
    statements = [node for tree in trees for node in tree.body]
    defined = set().union(*class_scopes, *map(_declared, statements))
    nodes = (node for tree in trees for node in ast.walk(tree))
    return {node.attr for node in nodes if isinstance(node, ast.Attribute)} - defined


def short_names(modules: Mapping[str, ast.Module], outsiders: Iterable[ast.Module]) -> dict[str, str]:
    """The new spelling of each name that may have one. `outsiders` run beside the modules, as written."""
    trees = modules.values()
    class_scopes = _class_scopes(trees)
    kept = _BUILT_IN | _never_defined(trees, class_scopes) | {name.rpartition(".")[2] for name in modules}
    kept.update(name for tree in trees for name in (*_foreign(tree), *_used_by_spelling(tree)))
    kept.update(name for tree in outsiders for name in _shared_by_outsider(tree))
    public = (modules[name] for name in PUBLIC_MODULES if name in modules)
    kept.update(name for tree in public for name in _bound(tree) if not name.startswith("_"))
    names = {name for tree in trees for name in _bound(tree) if not name.startswith("__")} - kept

    scopes_of: dict[str, list[set[int]]] = {name: [] for name in names}  # The numbers taken in each.
    for scope in (*map(_module_scope, trees), *class_scopes):
        taken: set[int] = set()
        for name in scope & names:
            scopes_of[name].append(taken)
    short = {}
    for name in sorted(names, key=lambda name: (-len(scopes_of[name]), name)):
        in_use = set().union(*scopes_of[name])
        number = next(number for number in count() if number not in in_use)
        for taken in scopes_of[name]:
            taken.add(number)
        short[name] = f"_{number}"
    return short


def rename(tree: ast.Module, short: Mapping[str, str]) -> None:
    for node in ast.walk(tree):
        for field in _FIELDS.get(type(node), ()):
            setattr(node, field, short.get(getattr(node, field), getattr(node, field)))
