"""What a worker reports before it can compute. Such work is never interrupted."""

STARTING = "Starting"
COMPILING = "Compiling the kernels, for the first use only"
