"""How often mclib's 95% intervals miss an exact answer without a warning."""
