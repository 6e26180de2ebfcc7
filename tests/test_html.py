"""The tables that a notebook shows."""

from pictures import sunshine

import jmafast


def test_notebook_tables():
    data = sunshine().data
    grib = jmafast.open(data * 20)
    html = grib._repr_html_()
    assert "&lt;bytes&gt;" in html
    assert (html.count("<tr>"), "15 more" in html) == (27, True)
    assert "日照時間" in grib[0]._repr_html_()
    damaged = bytearray(data)
    damaged[16 + 14] = 13  # the month, in section 1
    grib = jmafast.open(damaged)
    assert ">?<" in grib._repr_html_()
    assert ">?<" in grib[0]._repr_html_()
