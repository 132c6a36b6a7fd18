"""The whole service on one simulated or replayed station, needing nothing else."""
