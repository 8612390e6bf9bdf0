"""What every problem shares: instances, methods, runs, results and errors."""
