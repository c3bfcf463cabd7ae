"""The exact structure engine: from the laws of the leaves to the output's law and every leaf's effects."""
