import io
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from ipadmm.files import limits
from ipadmm.files.arrays.delimited import read_delimited

MATRIX = [[1.5, -2], [0.001, 1234.25]]


@pytest.mark.parametrize(
    "text",
    [
        "1.5,-2\n0.001,1234.25",
        "\n 1.5 , -2 ,\n\n,,\n0.001,\t1234.25,\n  \n",
        "1.5\t-2\n0.001\t1234.25\t\n",
        "   1.5000000e+00  -2.0000000e+00\n   1.0000000e-03   1.2342500e+03\n",
        "1.5D0 \u22122.\n1d-3 0.123425D+04",
        "1.5;-2\n0.001;1234.25",
        "1,5;-2\n0,001;1234,25",
        "1,5\t-2\n1,0E-3\t1234,25",
        '"1,5",-2\n"0,001","1234,25"',
        '"1.5","-2"\n"0.001","1234.25"',
        "sep=;\n1,5;-2\n0,001;1234,25",
        "a,b\n1.5,-2\n0.001,1234.25",
        "Matrix H; run 3, second try\n\na,b\n-----\n1.5,-2\n0.001,1234.25",
        "Matrix H of run 3\n1.5 -2\n0.001 1234.25",
        "# a, b, c\n1.5,-2\n% 7,7\n0.001,1234.25",
        ",,\n,a,b\n,1.5,-2\n,0.001,1234.25",
        ",0,1\n0,1.5,-2.0\n1,0.001,1234.25",
        '"","V1","V2"\n"1",1.5,-2\n"2",0.001,1234.25',
        '"V1" "V2"\n"1" 1.5 -2\n"2" 0.001 1234.25',
        ",a,b\nfirst,1.5,-2\nsecond,0.001,1234.25",
    ],
)
def test_the_same_matrix(text):
    assert read_delimited(text)[0].array.tolist() == MATRIX


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_as_a_spreadsheet_saves_it(write, array, encoding):
    write("H.CSV", "Größe;Höhe\r\n1,5;-2\r\n0,001;1234,25\r\n;\r\n\x1a".encode(encoding))
    assert array("H.CSV").tolist() == MATRIX


def test_infinities_and_long_fortran_exponents():
    values = read_delimited("Inf\n-Infinity\n+inf\n0.25-100\n")[0].array.ravel().tolist()
    assert values == [math.inf, -math.inf, math.inf, 0.25e-100]


@given(
    arrays(float, array_shapes(min_dims=2, max_dims=2), elements=st.floats(allow_nan=False)),
    st.sampled_from([",", ", ", " ", "\t", ";"]),
    st.sampled_from(["", "my matrix"]),
)
def test_whatever_numpy_writes(matrix, delimiter, header):
    text = io.StringIO()
    np.savetxt(text, matrix, delimiter=delimiter, header=header)
    assert read_delimited(text.getvalue())[0].array.tolist() == matrix.tolist()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2\n3,4,5", "line 2 has 3 entries, but the table has 2 columns"),
        ("1,2\n3", 'line 1, column 1: "1,2" may be one number or two'),
        ("weight\n1,5\n2,25", 'line 2: "1,5" may be one number or two'),
        ("1,05\n2,5", 'line 1, column 2: "05" looks like the part of a number after a comma'),
        ("1,234\t5\n2,500\t6", '"1,234" may be 1234 or 1.234; write 1234 or 1,2340'),
        ("1.234;5\n2.500;6", '"1.234" may be 1234 or 1.234'),
        ("1,5;2\n1.234;3", "differ in their mark"),
        ('"1,234.5",2', '"1,234.5" is not a number'),
        ("0,1\n3,4,5", "line 2 has 3 entries, but the one before has 2"),
        ("1,,3\n4,5,6", "line 1, column 2: the cell is empty"),
        (",2,3\n4,5,6", "line 1, column 1: the cell is empty"),
        ('1\n""\n3', "line 2 has 0 entries"),
        ("a,b,c\n1,2,\n3,4,", "the header names 3 columns"),
        ("x1,x10,x2\n1,2,3", '"x10" before "x2"'),
        ("1,2\n3,4\nTotal", "line 3 has 1 entries"),
        ("1+2i,3", "is complex"),
        ("1_000,3", '"1_000" is not a number'),
        ("a,b", "holds no numbers"),
        pytest.param("1" * 10**5, "the limit is 10,000", id="digits"),
    ],
)
def test_refusals(refusal, text, cause):
    assert cause in refusal(read_delimited, text)


@pytest.mark.parametrize(
    "first",
    ["x,2", "1,x", "NA,NA", "#N/A,#N/A", "#DIV/0!,2", "1O,2O", "?,?", "$1,$2", "TRUE,FALSE"],
)
def test_a_damaged_first_row_is_no_header(refusal, first):
    assert refusal(read_delimited, first + "\n3,4").startswith("line 1, column")


def test_the_limit_on_entries(monkeypatch, refusal):
    monkeypatch.setattr(limits, "ENTRIES", 5)
    assert "the limit is 5" in refusal(read_delimited, "1,2\n" * 3)
