"""Charts, each described once and drawn by Matplotlib or in the report."""
