"""The table in which coefficients, roots and matrices are typed.

Start at `table_section.py`, which turns typing and pasting into edits of the model. `cell_table.py` is the widget,
`cell_model.py` gives it its texts and colours, and `cell_editor.py` is the line that opens over a cell.
"""
