"""Unusual states of the window, each of which gets an answer or a clear refusal."""


def test_the_gain_slider_without_a_model_says_so(user):
    user.press("Ctrl+N")
    user.view("Root locus")
    user.menu("Model", "Delete")
    user.fill(user.tab.controls["locus_gain"].field, "2\n")
    assert "no model" in user.message and not user.document.project.names


def test_a_delay_at_the_end_of_the_doubles_is_refused_by_name(user):
    user.formula("1/(s+1)")
    user.fill(user.editor.fields["delay"], "1e-308\n")
    user.settle()
    assert "delay is so short" in user.tab.frame.status


def test_a_plot_wholly_above_the_nyquist_frequency_counts_no_operations(user):
    user.document.set_view(frequency_range=(100.0, 1000.0))
    user.formula("1/(z-0.5)")
    user.fill(user.editor.fields["dt"], "1\n")
    user.settle()
    assert "For the 0 points" in user.window.operations.extent.text()
