"""From the laws of the leaves and the structure to the quantities of the system."""
