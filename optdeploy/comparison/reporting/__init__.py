"""From graded runs to tables, figures and the report."""
