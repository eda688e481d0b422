"""A model along the frequency axis: values, phase, crossovers and surfaces."""
