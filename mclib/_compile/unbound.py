"""Reading a variable that no line has set is an error in Python, and gives 0 in numba."""

from typing import Any

from numba.core import ir

from mclib._compile.editing import Code


def guard(code: Code) -> None:
    """Give a flag to each variable that may be read before it is set, and test it there."""
    doubtful = _doubtful_reads(code.blocks)
    names = {name for reads in doubtful.values() for name in reads}
    flags: dict[str, Any] = {}
    for statement in code.statements():
        if not flags:
            flags = {name: code.assign(f"is_set.{name}", False) for name in sorted(names)}
        for name in doubtful.get(id(statement), ()):
            variable = name.partition(".")[0]
            code.guard(flags[name], f"read {variable} before it was set. Set it on every path")
        if isinstance(statement, ir.Assign) and statement.target.name in names:
            code.assign(flags[statement.target.name].name, True)


def _doubtful_reads(blocks: dict[int, Any]) -> dict[int, set[str]]:
    """For the id of each statement, what it reads that some path to it leaves unset."""
    first = next(iter(blocks))
    certain: dict[int, set[str]] = {first: set()}
    doubtful, pending = {}, [first]
    while pending:
        label = pending.pop()
        known = set(certain[label])
        for statement in blocks[label].body:
            read = [var.name for var in statement.list_vars()]
            written = [statement.target.name] if isinstance(statement, ir.Assign) else []
            for name in written:
                read.remove(name)
            doubtful[id(statement)] = {name for name in read if name[0] != "$"} - known
            known.update(written)
        for successor in blocks[label].terminator.get_targets():
            if successor not in certain or not certain[successor] <= known:
                certain[successor] = certain.get(successor, known) & known
                pending.append(successor)
    return doubtful
