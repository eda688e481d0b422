"""Tables of cells, and the readers of pasted or saved text that fill them.

`cells.Cells` holds what is typed into a model's tables. Coefficients and matrices are read in three steps: `text_rows`
splits the text into rows, `layout` finds the labelled blocks in them, and `blocks` makes cells; start at
`blocks.pasted_cells`. Long tables of measurements have a reader of their own, which starts at
`number_tables.number_tables`; `titles`, `headings` and `units` tell what their columns hold.
"""
