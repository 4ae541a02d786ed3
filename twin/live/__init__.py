"""The twin of one machine: prediction, estimation, life and alerts, on the samples' own time."""
