"""The integer that a user's function is given for a discrete state, when it runs as Python."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np


class Whole(np.int64):
    """numpy's integer, but with Python's answers where numpy's would wrap or refuse ``2 ** -k``.

    A plain int would not do: code written for numpy expects ``~(k > 2)`` and ``1 / k`` to work.
    """

    def __repr__(self) -> str:
        return repr(int(self))


def _exact(name: str) -> Callable[..., Any]:
    def method(self: Whole, *others: Any) -> Any:
        if all(isinstance(other, int | np.integer) for other in others):
            try:
                result = getattr(int(self), name)(*map(operator.index, others))
            except ZeroDivisionError:
                if "pow" in name:
                    return np.float64(np.inf)
                raise
            return Whole(result) if type(result) is int and abs(result) < 2**63 else result
        return getattr(np.int64(int(self)), name)(*others)

    return method


for _name in "add", "sub", "mul", "pow", "floordiv", "mod", "lshift":
    setattr(Whole, f"__{_name}__", _exact(f"__{_name}__"))
    setattr(Whole, f"__r{_name}__", _exact(f"__r{_name}__"))
for _name in "__neg__", "__abs__":
    setattr(Whole, _name, _exact(_name))
