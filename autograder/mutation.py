"""Make small mechanical changes to a function: the mistakes that nobody chose."""

from __future__ import annotations

import ast
import copy
import difflib
from collections.abc import Iterator

_OPERATORS: dict[type, tuple[type, ...]] = {
    ast.Add: (ast.Sub,),
    ast.Sub: (ast.Add,),
    ast.Mult: (ast.Div, ast.Add),
    ast.Div: (ast.Mult, ast.FloorDiv),
    ast.FloorDiv: (ast.Mult,),
    ast.Mod: (ast.FloorDiv,),
    ast.Pow: (ast.Mult,),
    ast.MatMult: (ast.Mult,),
    ast.And: (ast.Or,),
    ast.Or: (ast.And,),
    ast.Lt: (ast.LtE, ast.Gt),
    ast.LtE: (ast.Lt, ast.GtE),
    ast.Gt: (ast.GtE, ast.Lt),
    ast.GtE: (ast.Gt, ast.LtE),
    ast.Eq: (ast.NotEq, ast.GtE),
    ast.NotEq: (ast.Eq,),
}
_PAIRS = "max min, maximum minimum, argmax argmin, sum mean, std var, any all, log log1p, exp expm1"
_TWINS = {a: b for pair in _PAIRS.split(",") for a, b in (pair.split(), pair.split()[::-1])}


def mutants(definition: ast.FunctionDef) -> dict[str, str]:
    """The source of each distinct mutant of a function, with its change in a line."""
    tree = _bare(definition)
    original = ast.unparse(tree)
    names = [node.arg for node in ast.walk(tree) if isinstance(node, ast.arg)]
    used = [node for node in ast.walk(tree) if isinstance(node, ast.Name)]
    names += [node.id for node in used if isinstance(node.ctx, ast.Store)]
    sources = [ast.unparse(tree) for _ in _changes(tree, [*dict.fromkeys(names)])]
    if "rng" in names:
        tree.body[:0] = ast.parse("rng = __import__('numpy').random.default_rng(0)").body
        sources.append(ast.unparse(tree))
    return {source: _difference(original, source) for source in sources if source != original}


def mirrors(definition: ast.FunctionDef) -> dict[str, str]:
    """The same for each twin that has 1 - U for one uniform draw, or -Z for one normal draw.

    A twin's results differ from the function's, but have exactly the same distribution.
    """
    original, found = ast.unparse(_bare(definition)), {}
    lines = original.encode().split(b"\n")  # columns count bytes
    for node in ast.walk(ast.parse(original)):
        match node:
            case ast.Call(ast.Attribute(ast.Name("rng"), method), args, keywords):
                sized_only = not args and all(each.arg == "size" for each in keywords)
                centred = sized_only or (args and ast.unparse(args[0]) in ("0", "0.0"))
                if method == "random" or (method == "uniform" and sized_only):
                    mirror = b"(1 - %b)"
                elif method == "standard_normal" or (method == "normal" and centred):
                    mirror = b"(-%b)"
                else:
                    continue
                row, start, end = node.lineno - 1, node.col_offset, node.end_col_offset
                line = lines[row][:start] + mirror % lines[row][start:end] + lines[row][end:]
                source = b"\n".join([*lines[:row], line, *lines[row + 1 :]]).decode()
                found[source] = _difference(original, source)
    return found


def _bare(definition: ast.FunctionDef) -> ast.FunctionDef:
    tree = copy.deepcopy(definition)
    tree.decorator_list, tree.body = [], tree.body[bool(ast.get_docstring(tree)) :]
    return tree


def _changes(node: ast.AST, names: list[str]) -> Iterator[None]:
    """Change the tree in place, pausing at each change, and leave it as it was."""
    for field, value in ast.iter_fields(node):
        if field in ("returns", "annotation") or isinstance(node, ast.JoinedStr):
            continue
        for other in _field_variants(node, field, value, names):
            setattr(node, field, other)
            yield
        setattr(node, field, value)
        for child in value if isinstance(value, list) else [value]:
            if isinstance(child, ast.AST):
                yield from _changes(child, names)


def _field_variants(node: ast.AST, field: str, value: object, names: list[str]) -> Iterator[object]:
    if isinstance(value, ast.AST):
        yield from _variants(value, names)
        if field == "slice" and isinstance(value, ast.Name | ast.BinOp):
            yield from (ast.BinOp(value, op, ast.Constant(1)) for op in (ast.Add(), ast.Sub()))
        if isinstance(node, ast.Slice):
            yield None
    elif field == "attr" and value in _TWINS:
        yield _TWINS[str(value)]
    elif isinstance(value, list):
        for i, item in enumerate(value):
            before, after = value[:i], value[i + 1 :]
            yield from ([*before, other, *after] for other in _variants(item, names))
            if isinstance(item, ast.keyword):
                yield before + after
            if after and isinstance(item, ast.stmt | ast.expr):
                yield [*before, after[0], item, *after[1:]]


def _variants(node: object, names: list[str]) -> Iterator[ast.AST]:
    yield from (other() for other in _OPERATORS.get(type(node), ()))
    match node:
        case ast.stmt():
            yield ast.Pass()
        case ast.Constant(bool(value)):
            yield ast.Constant(not value)
        case ast.Constant(int(value)):
            yield from (ast.Constant(value + step) for step in (1, -1))
        case ast.Constant(float(value)):
            yield from (ast.Constant(other) for other in (2 * value or 1.0, 1.1 * value))
        case ast.BinOp(left, _, right):
            yield from (left, right)
        case ast.UnaryOp(_, operand) | ast.Call(_, [operand], []):
            yield operand
        case ast.Name(name, ast.Load()) if name in names:
            place = names.index(name)
            yield from (ast.Name(names[(place + step) % len(names)]) for step in (1, -1))
        case ast.Name(name, ast.Load()) if name in _TWINS:
            yield ast.Name(_TWINS[name])


def _difference(original: str, mutant: str) -> str:
    lines = [*difflib.unified_diff(original.split("\n"), mutant.split("\n"), n=0)][2:]
    old, new = ("; ".join(x[1:].strip() for x in lines if x[0] == sign) for sign in "-+")
    return f"move `{old}`" if old == new else f"`{old}` to `{new}`" if old else f"add `{new}`"
