"""The hybrid method: what cannot be solved is simulated on its own, and the structure stays exact."""
