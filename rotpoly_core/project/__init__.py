"""Models as they were typed, the parameters that they share, and how they are being looked at."""
