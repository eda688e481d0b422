"""The rotation recurrence, its baselines, its compiled kernels and their accuracy guard."""
