"""A model over ranges of its parameters: proofs, searches and stable ranges."""
