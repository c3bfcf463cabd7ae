"""What the report of each kind of result holds. `--out` writes the same figures as files."""
