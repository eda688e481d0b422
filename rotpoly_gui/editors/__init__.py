"""The left side of the window, where models are listed and edited.

Start at `model_editor.py`, which shows the editor for the selected model's form. The editors are in `forms.py` and
`loop/`, and share `form_editor.py` and the table in `cells/`. `model_list.py` is the list above them, and
`parameters.py` the sliders below. An editor keeps no model: it hands each edit to the `Document`, and shows what comes
back.
"""
