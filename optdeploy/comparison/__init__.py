"""Comparisons and studies: plan the runs, do them, grade them, and write tables and figures."""
