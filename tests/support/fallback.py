"""Making a function run as Python, the way that a user's sometimes must."""


def uncompilable(function):
    """`function` behind a ``try``, which mclib never compiles."""

    def guarded(*values):
        try:
            return function(*values)
        except MemoryError:
            return None

    return guarded
