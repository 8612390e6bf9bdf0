"""The verbs for one instance. The command line offers the same ones."""
