"""Every view as a PDF, and long tables over several pages."""

import re
from xml.etree import ElementTree

import pytest
from PySide6.QtGui import QFontMetrics

from rotpoly_core.errors import RotpolyError
from rotpoly_core.files.project_writing import project_bytes
from rotpoly_core.project.view_names import METHOD_PAGES, VIEW_NAMES
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_core.views.figure import TextTable
from rotpoly_gui.cli import PLOTS, main
from rotpoly_gui.plots.pictures import WIDTH, Picture
from tests.core.project.making import project_with

WITH_A_TABLE_AFTER_THE_PLOT = {"poles", "locus", "step", "time", "optimal", "sigma", "method"}


def page_count(pdf):
    return len(re.findall(rb"/Type /Page\b", pdf))


def test_the_command_has_a_name_for_every_view():
    assert {*VIEW_NAMES, *METHOD_PAGES} - set(PLOTS) == {"steps", "figures"}  # which are method and inspector


@pytest.mark.parametrize("plot", PLOTS)
def test_every_view_exports_to_pdf(qapp, tmp_path, plot):
    two_variables = {"surface": "1/(1+s1+s2)", "heatmap": "1/(1+s1+s2)", "picture": "1/(4-1/z1-1/z2)"}
    project = project_with({"K": 10, "a": 5}, G=two_variables.get(plot, "K/((s+1)(s+2)(s+a))"))
    (tmp_path / "p.rotpoly").write_bytes(project_bytes(project, ViewSettings(matrix="[1 1; 1 0]")))
    assert main(["export", str(tmp_path / "p.rotpoly"), "--plot", plot, "-o", str(tmp_path / "out.pdf")]) == 0
    pdf = (tmp_path / "out.pdf").read_bytes()
    assert b"/ToUnicode" in pdf  # its text is text
    assert page_count(pdf) >= (2 if plot in WITH_A_TABLE_AFTER_THE_PLOT else 1)


def test_a_long_table_takes_several_pages_and_its_cells_stay_text(qapp):
    rows = [(f"<b>{k}&", "1.5") for k in range(700)]
    picture = Picture(tables=(TextTable("Long", ("Name", "Value"), rows),))
    assert 12 <= page_count(picture.encoded(".pdf")) <= 24
    texts = {text.strip() for text in ElementTree.fromstring(picture.encoded(".svg")).itertext()}
    assert {name for name, _ in rows} <= texts
    with pytest.raises(RotpolyError, match="as PDF"):
        picture.image()


def test_a_wide_table_widens_its_page(qapp):
    wide = Picture(tables=(TextTable("Wide", (), [("1.23456789",) * 30]),))
    assert wide.size.width() > 30 * QFontMetrics(qapp.font()).horizontalAdvance("1.23456789") > WIDTH
