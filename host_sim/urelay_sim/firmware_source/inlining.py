"""Puts a helper's body in the place of each call of it.

A helper that is one `return` becomes an expression, and may stand anywhere. Any other is put before the
statement that calls it. So it may not stand where it might not be reached, as after `and`; and if it writes
to an array, it must be the statement's whole value or test. The build refuses both, by line.
"""

import ast
from collections.abc import Mapping
from copy import deepcopy
from itertools import count


def _assign(name: str, value: ast.expr) -> ast.stmt:
    return ast.Assign([ast.Name(name, ast.Store())], value, lineno=0)


def _body(function: ast.FunctionDef) -> list[ast.stmt]:
    return function.body[1:] if ast.get_docstring(function) else function.body


def _sole_expression(function: ast.FunctionDef) -> ast.expr | None:
    first = _body(function)[0]
    return first.value if isinstance(first, ast.Return) else None


def _is_store(node: ast.AST) -> bool:
    return isinstance(getattr(node, "ctx", None), ast.Store)


def _is_free(node: ast.expr) -> bool:
    """Whether it costs nothing to write it twice, and cannot change in between."""
    variable = any(isinstance(part, ast.Name | ast.Subscript) for part in ast.walk(node))
    return isinstance(node, ast.Name) or not variable


class _Substitute(ast.NodeTransformer):
    def __init__(self, values: Mapping[str, ast.expr]) -> None:
        self._values = values

    def visit_Name(self, node: ast.Name) -> ast.expr:
        value = deepcopy(self._values.get(node.id, node))
        return ast.Name(value.id, node.ctx) if isinstance(value, ast.Name) else value


def _without_returns(block: list[ast.stmt], results: list[str], last: bool) -> list[ast.stmt]:
    """Each `return` sets the results. Unless it is the `last` thing done, a `break` follows."""
    done: list[ast.stmt] = []
    for node in block:
        final = last and node is block[-1]
        if isinstance(node, ast.Return):
            values = node.value.elts if isinstance(node.value, ast.Tuple) else [node.value]
            done += [_assign(name, value) for name, value in zip(results, values, strict=False) if value]
            done.append(ast.Pass() if final else ast.Break())
            continue
        if isinstance(node, ast.If):
            node.body, node.orelse = (
                _without_returns(part, results, final) for part in (node.body, node.orelse)
            )
        elif returns := [inner for inner in ast.walk(node) if isinstance(inner, ast.Return)]:
            raise SyntaxError(f"line {returns[0].lineno}: a helper cannot return from inside a loop")
        done.append(node)
    return done


def _breaks(block: list[ast.stmt]) -> bool:
    return any(
        isinstance(node, ast.Break) or isinstance(node, ast.If) and _breaks(node.body + node.orelse)
        for node in block
    )


class _Inliner:
    def __init__(self, helpers: Mapping[str, ast.FunctionDef]) -> None:
        self._helpers, self._numbers = helpers, count(1)

    def block(self, statements: list[ast.stmt]) -> list[ast.stmt]:
        done: list[ast.stmt] = []
        for node in statements:
            for field, child in ast.iter_fields(node):
                if field in ("body", "orelse"):
                    setattr(node, field, self.block(child))
                elif field == "targets":
                    setattr(node, field, [self.expression(target, None) for target in child])
                elif isinstance(child, ast.expr):
                    before = None if isinstance(node, ast.While) else done
                    whole = not isinstance(node, ast.AugAssign) or isinstance(node.target, ast.Name)
                    setattr(node, field, self.expression(child, before, whole))
            if isinstance(node, ast.Expr) and not isinstance(node.value, ast.Call):
                done.append(ast.Pass())  # All that is left of a helper with no result, or a docstring.
            else:
                done.append(node)
        return done

    def expression(self, node: ast.expr, before: list[ast.stmt] | None, whole: bool = False) -> ast.expr:
        """Statements that must run first go to `before`, which is None where the node may not be reached."""
        if isinstance(node, ast.Call) and ast.unparse(node.func) in self._helpers:
            return self._call(node, before, whole)
        negation = isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not)
        for field, child in ast.iter_fields(node):
            if isinstance(child, ast.expr):
                reached = not isinstance(node, ast.IfExp) or field == "test"
                setattr(node, field, self.expression(child, before if reached else None, whole and negation))
            elif isinstance(child, list):
                for index, part in enumerate(child):
                    if isinstance(part, ast.expr):
                        reached = index == 0 or not isinstance(node, ast.BoolOp | ast.Compare)
                        child[index] = self.expression(part, before if reached else None)
        return node

    def _call(self, call: ast.Call, before: list[ast.stmt] | None, whole: bool) -> ast.expr:
        helper = self._helpers[ast.unparse(call.func)]
        where = f"line {call.lineno}: {helper.name}"
        nodes = [node for statement in _body(helper) for node in ast.walk(statement)]
        sole = _sole_expression(helper)
        if call.keywords or len(call.args) != len(helper.args.args):
            raise SyntaxError(f"{where} takes {len(helper.args.args)} arguments, by position")
        if before is None and not sole:
            raise SyntaxError(f"{where} has statements, so it needs a line or an `if` of its own")
        if not whole and any(isinstance(node, ast.Subscript) and _is_store(node) for node in nodes):
            raise SyntaxError(f"{where} writes to an array, so it needs a line or an `if` of its own")

        prefix = f"_{next(self._numbers)}_"
        names = [node.id for node in nodes if isinstance(node, ast.Name)]
        written = {node.id for node in nodes if isinstance(node, ast.Name) and _is_store(node)}
        values: dict[str, ast.expr] = {name: ast.Name(prefix + name, ast.Load()) for name in written}
        for parameter, given in zip(helper.args.args, call.args, strict=True):
            name, argument = parameter.arg, self.expression(given, before)
            if (
                before is None
                or name not in written
                and (_is_free(argument) or sole and names.count(name) < 2)
            ):
                values[name] = argument
            else:
                values[name] = ast.Name(prefix + name, ast.Load())
                before.append(_assign(prefix + name, argument))
        substitute = _Substitute(values).visit
        if sole:
            result: ast.expr = substitute(deepcopy(sole))
            return result

        assert before is not None
        returned = [node.value for node in nodes if isinstance(node, ast.Return) and node.value]
        width = max((len(value.elts) if isinstance(value, ast.Tuple) else 1 for value in returned), default=0)
        results = [f"{prefix}result_{index}" for index in range(width)]
        body = _without_returns([substitute(deepcopy(node)) for node in _body(helper)], results, True)
        before += [ast.While(ast.Constant(True), [*body, ast.Break()], [])] if _breaks(body) else body
        loads: list[ast.expr] = [ast.Name(name, ast.Load()) for name in results]
        return loads[0] if width == 1 else ast.Tuple(loads, ast.Load())


def inline_calls(function: ast.FunctionDef, helpers: Mapping[str, ast.FunctionDef]) -> ast.FunctionDef:
    """`helpers` have had their own calls expanded already. `function` is changed."""
    inliner, sole = _Inliner(helpers), _sole_expression(function)
    if sole and all(map(_sole_expression, helpers.values())):  # It stays one expression.
        function.body = [ast.Return(inliner.expression(sole, None))]
    else:
        function.body = inliner.block(_body(function))
    return function
