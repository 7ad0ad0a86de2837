"""Mechanical changes to the stages' prepared source, which save a board's heap.

A viper function keeps its module's constants alive, long after the rest of the module is dropped. So the
steps of the protection are compiled apart, and urelay.pipeline loads only those that it needs.
"""

import ast
from collections.abc import Iterable

from urelay_sim.firmware_source import viper_functions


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
