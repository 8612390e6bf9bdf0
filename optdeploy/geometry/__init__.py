"""Where devices may stand, what they reach, and how that is drawn."""
