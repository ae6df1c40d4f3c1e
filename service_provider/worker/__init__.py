"""The worker process: it runs the beds' cycles and analysis, and touches no disk or client."""
