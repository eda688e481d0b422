"""Tables of cells, and the reader of pasted or saved text that fills them."""
