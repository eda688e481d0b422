"""Models as they were typed: cells, formulas, parameters and the project that holds them."""
