"""Marks on their way out: into the gradebook file of an LMS, or through Gradescope."""
