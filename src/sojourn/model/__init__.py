"""Components, structures, systems and cascades: frozen, and validated once."""
