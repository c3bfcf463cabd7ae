"""Apply a structure to independent components: its output's distribution, and every component's effects."""
