"""Rebuilds the viper functions so that they fail wherever a 32-bit board would go wrong in silence."""

import ast
import inspect
import sys

from urelay_sim.firmware_source import viper_functions
from urelay_sim.firmware_source.names import Names


def fits(value):
    assert -(2**31) <= value < 2**31, f"{value} leaves 32 bits"
    return value


def shift_count(count):
    assert 0 <= count < 32, f"a shift by {count}"
    return count


def forward_index(index):
    assert index >= 0, (
        f"index {index}"
    )  # Python would count from the end. Too large an index it refuses itself.
    return index


def _call(function, node):
    return ast.copy_location(ast.Call(ast.Name(function.__name__, ast.Load()), [node], []), node)


class _Checker(ast.NodeTransformer):
    def visit_BinOp(self, node):
        self.generic_visit(node)
        if isinstance(node.op, ast.LShift | ast.RShift):
            node.right = _call(shift_count, node.right)
        return _call(fits, node) if isinstance(node.op, ast.Add | ast.Sub | ast.Mult | ast.LShift) else node

    def visit_AugAssign(self, node):
        spelt_out = ast.parse(f"{ast.unparse(node.target)} = {ast.unparse(node.target)} + 0").body[0]
        spelt_out.value.op, spelt_out.value.right = node.op, node.value
        return ast.copy_location(self.generic_visit(spelt_out), node)

    def visit_Subscript(self, node):
        self.generic_visit(node)
        if isinstance(node.slice, ast.Slice):
            node.slice.lower = _call(forward_index, node.slice.lower)
        elif not isinstance(node.slice, ast.Constant):
            node.slice = _call(forward_index, node.slice)
        return node


def check_words(monkeypatch, *packages):
    """Patches every viper function of the loaded modules whose names start so, and counts them."""
    count = 0
    for name, module in list(sys.modules.items()):
        if name.startswith(packages):
            source = ast.parse(inspect.getsource(module))
            for function in map(Names(source).expand, viper_functions(source)):
                function = ast.parse(ast.unparse(function)).body[0]
                function.decorator_list = []
                tree = ast.fix_missing_locations(ast.Module([_Checker().visit(function)], []))
                scope = vars(module) | {check.__name__: check for check in (fits, shift_count, forward_index)}
                exec(compile(tree, module.__file__, "exec"), scope)
                owner = module if hasattr(module, function.name) else module.Relay
                monkeypatch.setattr(owner, function.name, scope[function.name])
                count += 1
    return count
