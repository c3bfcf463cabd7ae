"""What each kind of result says, in plain words."""
