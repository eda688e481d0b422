"""A model under feedback: margins, verdicts, stable gains and loci."""
