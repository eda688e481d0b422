"""Poles and zeros as doubles, each known to be inside, on or outside the stability boundary."""
