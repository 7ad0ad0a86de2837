"""Spells a function as viper needs it, or as viper compiles it best. The meaning stays the same.

    view = words[n:]     pointer arithmetic. A fixed index from a view costs a third of a computed one.
    words[i] += n        words[i] = words[i] + n, which takes a quarter of the instructions
    a, b = c, d          one by one, since a tuple would take heap
    flag = a > b         1 if a > b else 0, since viper cannot compute with a truth value
    if a == b, if a < 0  if not a ^ b, if a >> 31. Viper builds each comparison's result before it branches.
    -a, ~a               0 - a, a ^ -1. Viper would change a itself, if it keeps a in a register.
    -> None              -> object

For a 64-bit interpreter, each read through a `ptr32` is also sign-extended. There viper reads the word
unsigned, while a 32-bit board gets the sign for nothing.
"""

import ast


def _parse(text: str) -> ast.expr:
    return ast.parse(text, mode="eval").body


def _text(node: ast.expr) -> str:
    return f"({ast.unparse(node)})"


def _is_number(node: ast.expr) -> bool:
    return isinstance(node, ast.Constant) and type(node.value) is int


def _one_by_one(targets: list[ast.expr], values: list[ast.expr]) -> list[ast.stmt]:
    pairs = [(ast.unparse(target), _text(value)) for target, value in zip(targets, values, strict=True)]
    read = {ast.unparse(part) for value in values for part in ast.walk(value) if isinstance(part, ast.expr)}
    if any(target in read for target, _ in pairs):  # as in an exchange
        held = [
            f"_held_{target}" if target.isidentifier() else f"_held_{n}"
            for n, (target, _) in enumerate(pairs)
        ]
        pairs = [(name, value) for name, (_, value) in zip(held, pairs, strict=True)] + [
            (target, name) for name, (target, _) in zip(held, pairs, strict=True)
        ]
    return [ast.parse(f"{target} = {value}").body[0] for target, value in pairs]


class _Speller(ast.NodeTransformer):
    def __init__(self, function: ast.FunctionDef, word_bits: int) -> None:
        self._word_bits = word_bits
        self._returns = ast.unparse(function.returns) if function.returns else "object"
        self._pointers = {
            a.arg for a in function.args.args if a.annotation and _text(a.annotation) == "(ptr32)"
        }
        self._truths: set[str] = set()

    def _is_pointer(self, node: ast.expr) -> bool:
        if isinstance(node, ast.Subscript):
            return isinstance(node.slice, ast.Slice) and self._is_pointer(node.value)
        if isinstance(node, ast.IfExp):
            return self._is_pointer(node.body)
        if isinstance(node, ast.Call):
            return ast.unparse(node.func) == "ptr32"
        return isinstance(node, ast.Name) and node.id in self._pointers

    def _is_word(self, node: ast.expr) -> bool:
        return isinstance(node, ast.Subscript) and self._is_pointer(node.value) and not self._is_pointer(node)

    def _is_truth(self, node: ast.AST) -> bool:
        if isinstance(node, ast.BoolOp):
            return all(map(self._is_truth, node.values))
        if isinstance(node, ast.UnaryOp):
            return isinstance(node.op, ast.Not)
        if isinstance(node, ast.Name):
            return node.id in self._truths
        return isinstance(node, ast.Compare) or isinstance(node, ast.Constant) and type(node.value) is bool

    def visit(self, node: ast.AST) -> ast.AST:
        if isinstance(node, ast.Constant) and self._is_truth(node):
            return ast.Constant(int(bool(node.value)))
        if isinstance(node, ast.expr) and not isinstance(node, ast.Name) and self._is_truth(node):
            return ast.IfExp(self._condition(node), ast.Constant(1), ast.Constant(0))
        if isinstance(node, ast.If | ast.While | ast.IfExp):
            test, node.test = self._condition(node.test), ast.Constant(0)
            self.generic_visit(node)
            node.test = test
            return node
        visited: ast.AST = super().visit(node)
        return visited

    def _condition(self, node: ast.expr) -> ast.expr:
        if isinstance(node, ast.BoolOp):
            return ast.BoolOp(node.op, [*map(self._condition, node.values)])
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
            return ast.UnaryOp(node.op, self._condition(node.operand))
        if not isinstance(node, ast.Compare):
            return self.visit(node)  # type: ignore[return-value]
        integers = any(_is_number(side) or self._is_word(side) for side in (node.left, node.comparators[0]))
        self.generic_visit(node)
        left, right, operator = _text(node.left), _text(node.comparators[0]), node.ops[0]
        if len(node.ops) > 1:
            raise SyntaxError(f"line {node.lineno}: viper has no chained comparison; use `and`")
        if integers and isinstance(operator, ast.Eq | ast.NotEq):
            difference = left if right == "(0)" else f"({left} ^ {right})"
            return _parse(difference if isinstance(operator, ast.NotEq) else f"not {difference}")
        if right == "(0)" and isinstance(operator, ast.Lt | ast.GtE):
            return _parse(f"{left} >> 31" if isinstance(operator, ast.Lt) else f"not {left} >> 31")
        return node

    def visit_Assign(self, node: ast.Assign) -> ast.AST | list[ast.AST]:
        if isinstance(node.targets[0], ast.Tuple) and isinstance(node.value, ast.Tuple):
            return [self.visit(single) for single in _one_by_one(node.targets[0].elts, node.value.elts)]
        for kind, names in ((self._is_pointer, self._pointers), (self._is_truth, self._truths)):
            if kind(node.value):
                names.update(map(ast.unparse, node.targets))
        return self.generic_visit(node)

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.AST:
        if not self._is_word(node.target):
            return self.generic_visit(node)
        value = ast.BinOp(_parse(ast.unparse(node.target)), node.op, node.value)
        return self.generic_visit(ast.Assign([node.target], value, lineno=0))

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.operand, ast.Name) and isinstance(node.op, ast.Invert | ast.USub):
            name = node.operand.id
            return _parse(f"{name} ^ -1" if isinstance(node.op, ast.Invert) else f"0 - {name}")
        return node

    def visit_Return(self, node: ast.Return) -> ast.AST:
        truth = node.value and self._is_truth(node.value)
        self.generic_visit(node)
        if node.value and (self._returns == "bool" or truth and self._returns == "object"):
            node.value = _parse(f"bool{_text(node.value)}")
        return node

    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        through_pointer = self._is_pointer(node.value)
        self.generic_visit(node)
        if not through_pointer:
            return node
        if isinstance(node.slice, ast.Slice):
            if node.slice.upper or node.slice.step or not node.slice.lower:
                raise SyntaxError(f"line {node.lineno}: a pointer has no end, so slice it as x[n:]")
            return _parse(f"ptr32(4 * {_text(node.slice.lower)} + int{_text(node.value)})")
        signed = self._word_bits == 64 and isinstance(node.ctx, ast.Load)
        return _parse(f"{_text(node)} << 32 >> 32") if signed else node


def spell_for_viper(function: ast.FunctionDef, word_bits: int) -> ast.FunctionDef:
    if isinstance(function.returns, ast.Constant):
        function.returns = ast.Name("object", ast.Load())
    _Speller(function, word_bits).generic_visit(function)
    return function
