"""Frequency responses from instruments and simulators."""
