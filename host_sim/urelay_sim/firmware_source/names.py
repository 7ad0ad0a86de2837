"""The constants and the helpers that a module declares or imports."""

import ast
import math
from copy import deepcopy
from functools import cache
from typing import Any

from urelay import bus
from urelay.viper import Slots, const, fixed
from urelay_sim import paths
from urelay_sim.firmware_source.inlining import inline_calls

_FOLDERS = {"urelay": paths.FIRMWARE_PACKAGE, "boards": paths.BOARDS}
# All that a constant's expression may use, besides other constants.
_TOOLS = vars(math) | {"Slots": Slots, "const": const, "fixed": fixed}


def is_helper(function: ast.FunctionDef) -> bool:
    return "inline" in map(ast.unparse, function.decorator_list)


@cache
def _names_of(module: str) -> "Names | None":
    top, *inner = module.split(".")
    if top not in _FOLDERS or module == "urelay.viper":
        return None
    place = _FOLDERS[top].joinpath(*inner)
    path = place / "__init__.py" if place.is_dir() else place.with_suffix(".py")
    return Names(ast.parse(path.read_text("utf-8"))) if path.is_file() else None


class Names:
    def __init__(self, tree: ast.Module) -> None:
        self.constants: dict[str, int] = {}  # as they are written: NAME, or module.NAME
        self.declarations: dict[ast.Assign, str] = {}  # of constants and of Slots
        self.origins: dict[str, str] = {}  # the module of each imported name
        self._slots: dict[str, Slots] = {}
        self._helpers: dict[str, tuple[Names, ast.FunctionDef]] = {}
        for node in tree.body:
            if isinstance(node, ast.ImportFrom):
                self._take_import(node)
            elif isinstance(node, ast.FunctionDef) and is_helper(node):
                self._helpers[node.name] = self, node
            elif isinstance(node, ast.Assign) and isinstance(node.value, ast.Call):
                self._take_declaration(node, ast.unparse(node.value.func))
        for inner in ast.walk(tree):
            if isinstance(inner, ast.ImportFrom) and inner.module == "urelay.bus":
                self._take_import(inner)

    def _take_import(self, node: ast.ImportFrom) -> None:
        module = node.module or ""
        for alias in node.names:
            name = alias.asname or alias.name
            self.origins[name] = module
            if module == "urelay.bus":
                self.constants[name] = getattr(bus, alias.name)
            elif inner := _names_of(f"{module}.{alias.name}"):
                self.constants |= {f"{name}.{key}": value for key, value in inner.constants.items()}
            elif other := _names_of(module):
                if alias.name in other.constants:
                    self.constants[name] = other.constants[alias.name]
                elif alias.name in other._helpers:
                    self._helpers[name] = other._helpers[alias.name]

    def _take_declaration(self, node: ast.Assign, called: str) -> None:
        if called not in ("const", "fixed", "Slots") and called.partition(".")[0] not in self._slots:
            return
        name, scope = ast.unparse(node.targets[0]), _TOOLS | self.constants | self._slots
        value: Any = eval(ast.unparse(node.value), scope)  # The firmware's own source, never a user's text.
        if isinstance(value, Slots):
            self._slots[name] = value
        elif type(value) is int:
            self.constants[name] = value
        else:
            return
        self.declarations[node] = name

    def is_helper(self, name: str) -> bool:
        return name in self._helpers

    def is_resolved(self, name: str) -> bool:
        """Whether the build leaves no use of it, so that it need not be imported."""
        return name in self.constants or name in self._helpers

    def expand(self, function: ast.FunctionDef) -> ast.FunctionDef:
        """A copy with numbers for its constants, and bodies for the helpers that it calls."""
        constants = self.constants

        class Numbers(ast.NodeTransformer):
            def visit_Name(self, node: ast.Name) -> ast.expr:
                return ast.Constant(constants[node.id]) if node.id in constants else node

            def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
                name = ast.unparse(node)
                return ast.Constant(constants[name]) if name in constants else self.generic_visit(node)

        called = {node.id for node in ast.walk(function) if isinstance(node, ast.Name)}
        helpers = {name: _expanded(*self._helpers[name]) for name in called & self._helpers.keys()}
        return inline_calls(Numbers().visit(deepcopy(function)), helpers)


_expanded = cache(Names.expand)
