"""From a design to finished runs: sweeps, tasks, workers and the store."""
