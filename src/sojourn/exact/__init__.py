"""The exact engine: each component's law over time, then the structure applied to those laws."""
