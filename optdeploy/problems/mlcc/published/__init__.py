"""The methods of the paper, as published."""

PAPER = "Wireless Power Transfer 12, e010, 2025"
