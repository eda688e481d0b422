"""What the window offers for designing a controller, as plain data."""
