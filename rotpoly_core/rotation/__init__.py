"""The rotation recurrence: its kernels, their accuracy guard, its baselines and its operation counts."""
