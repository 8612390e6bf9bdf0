"""Closed routes through some of the nodes: the model, its cuts, and the moves that searches make."""
