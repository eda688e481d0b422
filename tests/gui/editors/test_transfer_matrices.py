"""A matrix of fractions, and minreal, as they are typed in the window."""


def test_a_shared_pole_is_taken_once_and_the_panel_says_so(user):
    user.formula("[3/(s-1), 1/(s-1); 1/(s-1), 3/(s-1)]*1")
    assert "share the unstable or marginal pole at 1" in user.report


def test_minreal_is_typed_without_becoming_a_parameter(user):
    user.formula("minreal((s-1)/((s-1)(s+2)))")
    assert "minreal" not in user.document.project.parameters
    assert user.window.editor.fraction.fraction[:2] == ("1", "s + 2")
