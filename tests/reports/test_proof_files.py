"""A stranger's proof file: exact numbers, harmless text and a limited size."""

import json
import re
from fractions import Fraction
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ipadmm import InputError, LeastSquares, Method, Problem
from ipadmm_checks import prove, verify
from ipadmm_checks.proofs.rationals import exact_text, parse_rational

ESCAPES = "\x1b[2J\x07\x9b31m\u202e\n\r\ud800"


@pytest.fixture
def table(cases):
    return json.loads((cases / "files/rounded_proof.json").read_text())


@pytest.fixture
def verified(ipadmm, table):
    def run(changes, *words):
        Path("proof.json").write_text(json.dumps(table | changes))
        return ipadmm("prove", "--verify", "proof.json", *words)

    return run


def test_a_b_just_below_three_tenths_is_not_rounded_up(verified, table):
    result = verified({})
    assert (result.code, "0.3" in result.out) == (0, False)
    assert f"tau = 0.8, S + ({table['S'][1]})σAᵀA" in result.out
    assert verified({}, "--json").json["class"]["S"] == table["S"]


def test_prove_states_its_class_exactly():
    b = Fraction(0.3)
    assert f"({b})σAᵀA" in prove(0.8, S=(0, b), one_block=True).summary
    refuted = prove(1, S=(0, 0.25), one_block=True)
    assert (refuted.verdict, "S + 0.25σAᵀA" in refuted.summary) == ("violated", True)
    assert re.findall(r"-[\d.]+", prove(2.1, one_block=True).counterexample.description) == ["-1"]


def test_a_run_is_covered_at_the_double_that_it_uses():
    problem = Problem(A=1, B=-1, f=LeastSquares(d=1))
    checked = verify(problem, Method(sigma=1, tau=1.7, S=0, T=0), prove=True)
    assert f"tau = {Fraction(1.7)}," in checked.claims["proof.class"].detail


def test_a_tau_just_below_two_is_not_shown_as_two(ipadmm, case):
    name = case("A = 1\nmethod = { sigma = 1, tau = 1.99999999999, S = 0 }")
    assert "1, 1.99999999999" in ipadmm("check", name).out


@given(
    st.fractions() | st.decimals(-99, 99, places=22).map(Fraction) | st.floats(0, 2).map(Fraction)
)
def test_a_number_reads_back_as_itself(number):
    assert Fraction(exact_text(number)) == parse_rational(exact_text(number)) == number


@pytest.mark.parametrize(
    "changes",
    [
        {ESCAPES: 1},
        *({key: ESCAPES} for key in ("format", "tau", "S", "history", "matrices", "values")),
        *({key: {ESCAPES: "1"}} for key in ("values", "positive", "descent", "matrices")),
        {"values": {"f 0": [ESCAPES]}},
        {"matrices": {ESCAPES: [["1"]]}},
    ],
    ids=ascii,
)
def test_no_control_character_reaches_the_terminal(verified, changes):
    result = verified(changes)
    assert result.code in (1, 2)
    assert (result.out + result.err).removesuffix("\n").isprintable()


@pytest.mark.parametrize(
    ("tau", "code"),
    [
        ("0.8" + "0" * 9000, 0),
        ("0" * 9000 + "4/" + "0" * 9000 + "5", 0),
        ("4" + "0" * 5000 + "/5" + "0" * 5000, 0),
        ("0.8" + "0" * 20000, 2),
        ("0.8" + "0" * 5000 + "1", 2),
        ("8" + "0" * 5000, 2),
        ("1" + "0" * 100, 1),
        ("1e999999", 1),
        ("4/" + "0" * 5000, 1),
    ],
    ids=lambda value: f"{str(value)[:8]}, {len(str(value))} long",
)
def test_long_numbers(verified, tau, code):
    assert verified({"tau": tau}).code == code


@pytest.mark.parametrize(("history", "code"), [(2.0, 0), ("2", 0), (2.5, 1), (10**9, 1), ([2], 1)])
def test_a_history_as_other_tools_write_it(verified, history, code):
    assert verified({"history": history}).code == code


def test_the_limit_is_on_the_common_denominator(verified, table, monkeypatch):
    monkeypatch.setattr("ipadmm_checks.proofs.verifier.Window", None)
    weights = {name: f"1/{10**200 + i}" for i, name in enumerate(table["descent"])}
    result = verified({"descent": weights})
    assert (result.code, "common denominator" in result.err, "250" in result.err) == (2, True, True)
    result = verified({"matrices": {"f": [["1"] * 200] * 200}})
    assert (result.code, "the limit is 10,000" in result.err) == (2, True)


@pytest.mark.parametrize(
    "tau", [Fraction(10**5000), 1 + Fraction(1, 10**5000), "\x1c9999\n"], ids="abc"
)
def test_prove_refuses_in_a_short_and_harmless_line(tau):
    with pytest.raises(InputError) as refusal:
        prove(tau)
    assert (str(refusal.value).isprintable(), len(str(refusal.value)) < 200) == (True, True)
