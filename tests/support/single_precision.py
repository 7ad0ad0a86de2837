"""Imports the location package so that it computes in single precision, as a Pico does.

Every operation's and every call's result is rounded to 32 bits, and dot products add up term by term.
"""

import ast
import importlib
import sys
from contextlib import contextmanager
from importlib.machinery import PathFinder, SourceFileLoader
from types import SimpleNamespace

import numpy as np

_PACKAGE = "urelay.location"


def _single(value):
    if isinstance(value, float | np.floating):
        return float(np.float32(value))
    if isinstance(value, complex):
        return complex(np.complex64(value))
    if isinstance(value, np.ndarray) and value.dtype == np.float64:
        return value.astype(np.float32)
    return value


class _Rounding(ast.NodeTransformer):
    def _rounded(self, node):
        return ast.Call(ast.Name("_single", ast.Load()), [self.generic_visit(node)], [])

    visit_BinOp = visit_Call = _rounded

    def visit_AugAssign(self, node):
        target = ast.unparse(node.target)
        return [self.generic_visit(node), ast.parse(f"{target} = _single({target})").body[0]]


class _Loader(SourceFileLoader):
    def exec_module(self, module):
        tree = ast.fix_missing_locations(_Rounding().visit(ast.parse(self.get_source(self.name))))
        module._single = _single
        exec(compile(tree, self.path, "exec"), vars(module))
        if self.name.endswith(".arrays"):
            module.dot = lambda first, second: float(np.cumsum(first * second, dtype=np.float32)[-1])


def _find_spec(name, path, target=None):
    spec = PathFinder.find_spec(name, path) if name.startswith(_PACKAGE + ".") else None
    if spec:
        spec.loader = _Loader(name, spec.origin)
    return spec


@contextmanager
def single_precision():
    """Inside, `import urelay.location.x` gives the rounding copy."""
    package, finder = importlib.import_module(_PACKAGE), SimpleNamespace(find_spec=_find_spec)

    def take_out():
        names = [name for name in sys.modules if name.startswith(_PACKAGE + ".")]
        for name in names:
            vars(package).pop(name.rpartition(".")[2], None)
        return {name: sys.modules.pop(name) for name in names}

    saved = take_out()
    sys.meta_path.insert(0, finder)
    try:
        yield
    finally:
        sys.meta_path.remove(finder)
        take_out()
        sys.modules.update(saved)
        children = {name: module for name, module in saved.items() if name.rpartition(".")[0] == _PACKAGE}
        vars(package).update({name.rpartition(".")[2]: module for name, module in children.items()})
