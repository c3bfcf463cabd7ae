"""The compiled part of the simulator, and the memory that it works on."""
