"""From a user's Python function to machine code that means the same, or to the reason why not.

Private to mclib, and imports nothing from the rest of it. ``docs/writing-algorithms.md`` explains
how the pieces fit.
"""
