"""Row labels and headers that hold numbers. Any warning that a test does not expect fails it."""

import pytest

from ipadmm import InputWarning

M = [[1.5, -2], [0.25, 3], [4, 5.5]]


def table(header, *labels):
    """M under this header, with these cells in front of its rows."""
    rows = [f"{label},{a},{b}" for label, (a, b) in zip(labels, M, strict=True)]
    return "\n".join([header, *rows])


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("saved_twice.csv", [[1.62, 58.5], [1.8, 77.25], [1.71, 69]]),
        ("named_index.csv", [[0.5, 3.25], [0, 6.5], [12.25, 0.75]]),
        ("dummies.csv", [[1, 0], [0, 1], [1, 0]]),
    ],
)
def test_files_that_pandas_saved(A, cases, name, expected):
    assert A(cases / "files" / name) == expected


def test_a_header_of_years(A, cases):
    path, below = (
        cases / "files/years.csv",
        [[0.125, -0.13, 0.64], [0.1, -0.53, 0.36], [1.3, 0.94, -0.7]],
    )
    assert A(path, rows=3) == below
    with pytest.warns(InputWarning, match="line 1, 2019,2020,2021, may be a header"):
        assert A(path) == [[2019, 2020, 2021], *below]


@pytest.mark.parametrize(
    "text",
    [
        table(",Unnamed: 0.1,Unnamed: 0,a,b", "0,0,7", "1,1,3", "2,2,5"),
        table(",UNNAMED: 0,unnamed_0_1,a,b", "0,0,7", "1,1,3", "2,2,5"),
        table("Unnamed: 0,0,1", 0, 1, 2),
        table('"...1","...2","a","b"', "1,1", "2,2", "3,3"),
        table(",level_0,index,a,b", "0,0,0", "1,1,1", "2,2,2"),
        table(",,a,b", "u,1", "u,2", "v,1"),
        table(",,0,1", "1,1", "1,2", "2,1"),
        table("country,city,a,b", "FR,Paris", "FR,Lyon", "NA,Windhoek"),
        table("t,a,b", *(f"2020-01-01 0{i}:00:00.5+01:00" for i in range(3))),
        table("day,a,b", "31/01/2020", "1.2.2020", "02-Feb-20"),
        table("", *(f"2020-01-01 0{i}:30:00" for i in range(3))),
        table("period,a,b", "2020Q1", "2020Q2", "2020Q3"),
        table("age,a,b", "0-9", "10-19", '"(19.5, 30.0]"'),
        table(",2019,2020", 0, 1, 2),
        table(",2019,2020", 8, 3, 5),
        table(",0.1,0.9", "u", "v", "w"),
        table(",2020-01-01,2020-01-02", 0, 1, 2),
        table(",False,True", "u", "v", "w"),
        table("date,2019,2020", "2020-01", "2020-02", "2020-03"),
        table('"2019","2020"', '"1"', '"2"', '"3"'),
        table(",A,A\n,u,v\nname,,", "p", "q", "r"),
        table(",A,A\n,2019,2020", 0, 1, 2),
        table("name,a,b", "u", "v", "Paris; France"),
        "city\ta\tb\nLyon\t1.5\t-2\nRome\t0.25\t3\nParis, France\t4\t5.5",
        "a,Unnamed: 0,b\n1.5,0,-2\n0.25,1,3\n4,2,5.5",
    ],
)
def test_tables_with_one_reading(A, write, text):
    assert A(write("A.csv", text)) == M


@pytest.mark.parametrize(
    ("text", "usual", "doubt"),
    [
        (table('"","X","a","b"', '"1",1', '"2",2', '"3",3'), (3, 3), '"X" counts up from 1'),
        (table("X.2,X.1,X,a,b", "1,1,4", "2,2,9", "3,3,6"), (3, 5), "may be row labels"),
        (table("index,a,b", 7, 3, 5), (3, 2), '"index", passed over as row labels, may be data'),
        (table("patient_id,a,b", 70, 31, 55), (3, 3), '"patient_id" may be row labels'),
        (table(",id,a,b", "0,70", "1,31", "2,55"), (3, 3), '"id" may be row labels'),
        (table("year,q,a,b", "2019,1", "2019,2", "2020,1"), (3, 4), '"year", "q" may be row'),
        (table("country,2019,2020", "FR", "IT", "ES"), (3, 2), "may be a row"),
        (table("id,2019,2020", 0, 1, 2), (3, 3), '"id" counts up from 0'),
        ("10,20\n1.5,-2\n0.25,3\n4,5.5", (4, 2), "may be a header"),
        ('"10","20"\n1.5,-2\n0.25,3\n4,5.5', (3, 2), "may be a row"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*is passed over as:ipadmm.InputWarning")
def test_tables_with_two_readings(A, write, text, usual, doubt):
    path = write("A.csv", text)
    assert A(path, 3, 2) == M
    with pytest.warns(InputWarning, match=f"is read as {usual[0]} x {usual[1]}, but .*{doubt}"):
        A(path)


@pytest.mark.parametrize("header", ["2021,2019,2020", "1,2,3", "101,205,309"])
def test_whole_numbers_under_whole_numbers(A, write, header):
    with pytest.warns(InputWarning, match="read as 4 x 3, but line 1, .* may be a header"):
        A(write("A.csv", f"{header}\n5,0,7\n2,9,1\n4,4,8"))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1,2,3\n4,5,6\n7,8,10", [[1, 2, 3], [4, 5, 6], [7, 8, 10]]),
        ("a,b\n1,2\n3,4\n5,6", [[1, 2], [3, 4], [5, 6]]),
        ("1,2\n0.5,3", [[1, 2], [0.5, 3]]),
        ("2019\n2020\n2021", [[2019], [2020], [2021]]),
        (",a,b\n0,1,2\n1,2,4\n2,3,6", [[1, 2], [2, 4], [3, 6]]),
        ("X,Y\n7,2\n3,4", [[7, 2], [3, 4]]),
        ("index,b\n1.5,2\n3,4", [[1.5, 2], [3, 4]]),
        ("age,height\n31,1.5\n23,1.75\n40,2.0", [[31, 1.5], [23, 1.75], [40, 2]]),
        ("TRUE;FALSE\nfalse;true", [[1, 0], [0, 1]]),
        ("a\tb\nTrue\t0.5\nFalse\t2", [[1, 0.5], [0, 2]]),
        ("0,1\nTrue,False", [[1, 0]]),
    ],
)
def test_plain_data_gets_no_warning(A, write, text, expected):
    assert A(write("A.csv", text)) == expected


@pytest.mark.parametrize(
    ("text", "caveat"),
    [
        (table("sex,a,b", "m", "f", "m"), 'the text in column "sex" is passed over'),
        (table("n,name,a,b", "5,u", "5,v", "6,w"), 'column "n" is passed over'),
        (table("name,a,b\n#1,7,8", "u", "v", "w"), "line 2 is passed over as a comment"),
        (table("t,1.5,", "u", "v", "w"), '"t,1.5" is passed over as a title'),
        (table("name,a,b", "u", "v", "Total"), '"Total", may hold totals'),
        (table("first,,", "u", "v", "w"), '"first" is passed over as a title'),
        ("a,b\n1.5,-2\n,\n0.25,3\n4,5.5", "line 3 has only empty cells"),
        ("10,20\n1.5,-2\n0.25,3\n4,5.5", "line 1, 10,20, is passed over as a header"),
    ],
)
def test_what_is_passed_over_on_little_evidence_is_named_though_the_sizes_fit(
    A, write, text, caveat
):
    with pytest.warns(InputWarning, match=caveat):
        assert A(write("A.csv", text), 3, 2) == M


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table("n,a,b", 1, "oops", 3), 'line 3, column 1: "oops" is not a number'),
        (table("n,a,b", "oops", 2, 3), 'line 2, column 1: "oops" is not a number'),
        (table("n,a,b", "", 2, 3), "the cell is empty"),
        (table("n,a,b", "NA", "NA", "NA"), '"NA" is not a number'),
        (table("n,a,b", "$1", "$2", "$3"), '"$1" is not a number'),
        (table("n,a,b", "1kg", "2kg", "3kg"), '"1kg" is not a number'),
        (table("n,a,b", "USD 1.5", "USD 2.5", "USD 3.5"), '"USD 1.5" is not a number'),
        (table("n,a,b", 1.5, "2020-03-04", 2.5), '"2020-03-04" is not a number'),
        (table("index,a,b", 0, "", 2), "the cell is empty"),
        (table("n,a,b", "True", "", "False"), "neither True nor False"),
        (table("n,a,b", "True", "False", "2"), "neither True nor False"),
        (table("name,a,b\nfirst,,", "u", "v", "w"), 'the row "first" has no numbers'),
        (table("name,a,b\nfirst,NA,NA", "u", "v", "w"), '"NA" is not a number'),
        (table("day,a,b\n2020-01-01,,", *["2020-01-02"] * 3), "fill every cell"),
        (table(",2.5,3.5", 1.5, 2.5, 3.5), "the cell is empty"),
        (table("0,7", 1, 2, 3), "line 2 has 3 entries"),
        ("a,b,species\n1,2,cat\n3,4,dog", '"cat" is not a number'),
        ("name\ncat\ndog", "holds no numbers"),
    ],
)
def test_damage_is_not_taken_for_labels(A, write, refusal, text, cause):
    assert cause in refusal(A, write("A.csv", text))
