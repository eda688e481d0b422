"""Making models: fits to measured data."""
