"""Files that can be read in two ways. Any warning that a test does not expect fails it."""

import numpy as np
import pytest

from ipadmm import InputWarning

WHOLE = [[1, -1, 0], [0, 1, -1]]
DECIMAL = [[1.5, -2, 7], [0.25, 3, 8], [4, 5.5, 9], [1, 1, 1]]


def test_a_header_of_numbers(A, cases):
    path = cases / "files/pandas_header.csv"
    assert A(path, rows=2) == WHOLE
    assert A(path, rows=3) == [[0, 1, 2], *WHOLE]
    with pytest.warns(InputWarning, match="is read as 3 x 3, but line 1.*pandas.*header=False"):
        assert A(path) == [[0, 1, 2], *WHOLE]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("row_labels.tsv", [[1.5, -2], [0.25, 3], [4, 5.5]]),
        ("matrix_market.txt", [[1.5, -2], [0.25, 3], [4, 5.5]]),
        ("octave_sparse.txt", [[1.5, 0, 2], [0, 3.25, 0], [4, 0, 5]]),
    ],
)
def test_files_with_one_right_reading(A, cases, name, expected):
    assert A(cases / "files" / name) == expected


@pytest.mark.parametrize("values", [WHOLE, DECIMAL])
@pytest.mark.parametrize("columns", [None, ["a", "b", "c"]])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"index": False},
        {"header": False},
        {"index": False, "header": False},
        {"index_label": False},
        {"index_label": "id", "header": ["u", "v", "w"]},
        {"sep": "\t", "index": False},
        {"sep": ";", "decimal": ",", "index": False},
        {"quoting": 1, "index": False},
        {"compression": "gzip"},
    ],
    ids=str,
)
def test_whatever_pandas_writes(A, tmp_path, values, columns, options):
    pandas = pytest.importorskip("pandas")
    pandas.DataFrame(values, columns=columns).to_csv(tmp_path / "A.csv", **options)
    assert A("A.csv", *np.shape(values)) == values


@pytest.mark.parametrize("options", [{}, {"index": False}, {"header": False}], ids=str)
@pytest.mark.parametrize("values", [[3, -4, 5], [0.5, 2, -1]])
def test_a_series_from_pandas(case, tmp_path, values, options):
    pytest.importorskip("pandas").Series(values).to_csv(tmp_path / "c.csv", **options)
    assert case('A = [[1], [2], [3]]\nc = "c.csv"').problem.c.tolist() == values


def test_files_that_fit_each_other_either_way_settle_nothing(case, write):
    write("A.csv", "0,1,2\n4,5,-6\n")
    write("c.csv", "0\n7\n")
    with pytest.warns(InputWarning) as caught:
        assert case('A = "A.csv"\nc = "c.csv"').problem.c.tolist() == [0, 7]
    assert [str(warning.message)[:22] for warning in caught] == [
        "A.csv is read as 2 x 3",
        "c.csv is read as 2 x 1",
    ]


def test_whole_numbers_above_decimals_are_refused_unless_settled(A, write, refusal):
    write("A.csv", "0,1\n1.5,2.0")
    assert "may be the header that pandas writes" in refusal(A, "A.csv")
    assert (A("A.csv", rows=1), A("A.csv", rows=2)) == ([[1.5, 2]], [[0, 1], [1.5, 2]])
    assert "No other reading was found to fit: A.csv: line 1" in refusal(A, "A.csv", 5)


def test_decimal_commas_in_one_column(A, case, write, refusal):
    write("v.csv", "1,5\n2,25\n3,5")
    assert "row labels" in (message := refusal(case, 'A = 1\nc = "v.csv"'))
    assert "decimal comma" in message
    write("v.csv", "3,5\n-2,25\n")
    assert case('A = 1\nc = "v.csv"').problem.c.tolist() == [3.5, -2.25]
    with pytest.warns(InputWarning, match="decimal comma"):
        assert A("v.csv") == [[3, 5], [-2, 25]]
    assert A(write("v.csv", "sep=,\n3,5\n-2,25\n")) == [[3, 5], [-2, 25]]


@pytest.mark.parametrize(
    "text",
    [
        "a b\nfirst 1.5 -2\nsecond 4 3",
        "a,b\n0,1.5,-2\n1,4,3",
        "a,b\ncontrol,1.5,-2\n10,4,3",
        '"a";"b"\n"7";1,5;-2\n"3";4;3',
        "A title\n\na\tb\n1\t1.5\t-2\n2\t4\t3",
    ],
)
def test_a_header_one_name_short_means_row_labels(A, write, text):
    assert A(write("A.txt", text)) == [[1.5, -2], [4, 3]]


def test_a_title_may_be_one_word_short_too(A, write):
    path = write("A.txt", "My matrix\n7 2 3\n4 5 6")
    assert A(path, columns=3) == [[7, 2, 3], [4, 5, 6]]
    with pytest.warns(InputWarning, match="read as 2 x 2, but .* may be a title"):
        assert A(path) == [[2, 3], [5, 6]]
    with pytest.warns(InputWarning, match="read as 2 x 3, but .* may be row labels"):
        assert A(write("A.txt", "My matrix\n0.5 2 3\n4 5 6")) == [[0.5, 2, 3], [4, 5, 6]]
    for text in "My matrix\n4 2 3\n4 5 6", "Design matrix\n1,0.5\n2,2.5\n3,1.25":
        with pytest.warns(InputWarning, match="may be row labels"):
            assert A(write("A.txt", text))[1] in ([4, 5, 6], [2, 2.5])


@pytest.mark.parametrize(
    "text",
    [
        "0.5",
        "weight\n0.5\n",
        "# name: w\n# type: scalar\n0.5",
        "%%MatrixMarket matrix coordinate real general\n1 1 1\n1 1 0.5",
    ],
)
def test_one_cell_is_a_number(case, write, text):
    write("w.txt", text)
    loaded = case(
        'A = "w.txt"\nc = [1, 2]\np = { kind = "l1", weight = "w.txt" }\n'
        'method = { sigma = "w.txt", S = "w.txt" }'
    )
    assert loaded.problem.A.toarray().tolist() == [[0.5, 0], [0, 0.5]]
    assert loaded.problem.p.value(np.array([2.0, -4.0])) == 3
    assert (loaded.method.sigma, loaded.method.S) == (0.5, 0.5)
    assert case('A = 1\np = { kind = "affine", C = "w.txt" }').problem.sizes == (1, 0, 1)


def test_many_files_that_one_program_wrote(case, write):
    def terms(text):
        names = [write(f"{i}.csv", text).name for i in range(12)]
        return "".join(f'[[f]]\nkind = "huber"\nd = "{name}"\n' for name in names)

    with pytest.warns(InputWarning) as caught:
        assert case("A = 1\n" + terms("0\n1\n2")).problem.sizes[0] == 3
    assert len(caught) == 12
    assert case("A = [[1, 1]]\n" + terms("0\n1\n2")).problem.f.terms[-1].d.tolist() == [1, 2]
    assert case("A = [[1, 1]]\n" + terms("7")).problem.f.terms[-1].d == 7
