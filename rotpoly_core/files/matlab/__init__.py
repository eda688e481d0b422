"""MAT files, and MATLAB's objects in them."""
