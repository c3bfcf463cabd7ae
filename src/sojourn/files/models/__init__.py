"""Model files, in YAML or JSON: reading, writing and their schema."""
