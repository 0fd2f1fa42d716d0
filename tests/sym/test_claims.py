from dataclasses import replace

import pytest
import sympy as sp
from helpers import ROOT

import kcub_sym as ks
from kcub_sym import _gamma, _kernel
from kcub_sym._notation import escape_latex
from kcub_sym.claims import _documents, _subset_sums, _verify


@pytest.fixture(scope="module")
def claims():
    return {claim.name: claim for claim in ks.verify()}


def perturbed(step):
    """The step with its printed side made slightly, or for an inequality just, wrong."""
    tiny = sp.Rational(1, 10**30)
    if step.relation == "≠":
        return replace(step, printed=step.derived)
    if step.relation == "≤":
        return replace(step, printed=step.derived - tiny)
    shape = getattr(step.printed, "shape", None)
    return replace(step, printed=step.printed + (tiny * sp.ones(*shape) if shape else tiny))


@pytest.mark.parametrize("name", _verify.CHECKS)
def test_each_claim_holds_and_each_of_its_steps_can_fail(claims, name):
    claim = claims[name]
    assert claim.holds, claim.error
    assert claim.formula and claim.where and claim.covers
    for index, step in enumerate(claim.steps):
        steps = (*claim.steps[:index], perturbed(step), *claim.steps[index + 1 :])
        assert not replace(claim, steps=steps).holds


def test_the_derived_side_follows_the_definition_of_the_kernel(monkeypatch):
    right = _kernel.scaled_bernoulli
    monkeypatch.setattr(_kernel, "scaled_bernoulli", lambda d, x: right(d, x) * (1 + (d == 2)))
    names = ["reproducing-1d", "gram-sum", "residual-at-1", "kernel-alpha-1"]
    assert not any(claim.holds for claim in ks.verify(names))


def test_the_induction_follows_the_recurrence_that_runs(monkeypatch):
    def wrong_past_order_9(previous, row, eta, level):
        return _gamma.order_step(
            previous, [(nu, g * sp.Max(level, 9) / 9) for nu, g in row], eta, level
        )

    monkeypatch.setattr(_subset_sums, "order_step", wrong_past_order_9)
    assert not any(claim.holds for claim in ks.verify(["pod-recurrence", "spod-recurrence"]))


def test_proofs_folder_is_what_the_code_writes(claims):
    written = {path.name: path.read_text("utf-8") for path in (ROOT / "proofs").glob("*.md")}
    pages = _documents.markdown_pages(list(claims.values()))
    assert written == pages, "run: kcub verify --markdown proofs"


def test_latex_is_plain_ascii(claims):
    assert _documents.latex_document(list(claims.values())).isascii()
    assert all(step.latex.isascii() for claim in claims.values() for step in claim.steps)


def test_the_command(kcub, monkeypatch):
    (row,) = kcub.json("verify gram-sum")["claims"]
    assert (row["holds"], row["scope"], row["where"]) == (True, "general", "Section 3.1")
    assert "checked on instances" in kcub("verify voronoi-instances").stdout
    assert r"\frac{3 n^{2} + 1}{3}" in kcub("verify gram-sum --latex").stdout
    kcub.refuses("verify nonsense", "no claim 'nonsense'")
    (claim,) = ks.verify("gram-sum")
    broken = replace(claim, steps=tuple(map(perturbed, claim.steps)))
    monkeypatch.setitem(_verify.CHECKS, "gram-sum", lambda: broken)
    assert "FAILS" in kcub("verify gram-sum", status=1).stdout


def test_the_report_states_each_result_and_closes_with_the_corrections(claims):
    report = _documents.report(list(claims.values()))
    lines, words = report.splitlines(), " ".join(report.split())
    assert max(map(len, lines)) <= 80
    assert all(claim.statement and claim.statement in words for claim in claims.values())
    assert "|If − Qf| ≤" in claims["lemma-2"].statement
    places = [line.split(":")[0] for line in lines[-3:]]
    assert places == ["  1. Definition 2", "  2. Section 3.1", "  3. Lemma 1"]


def test_every_published_form_carries_the_hypotheses(claims):
    pages = _documents.markdown_pages(list(claims.values()))
    for name, page, words in [
        ("alpha-2-rate", "rate-for-alpha-2.md", "α = 2, the nodes k/n"),
        ("sharp-constant", "sharp-constant.md", "γ = 1, the nodes k/n"),
        ("pod-recurrence", "gamma-recurrences.md", "checked to s = 5"),
        ("voronoi-instances", "any-nodes.md", "5 nodes"),
    ]:
        (line,) = (line for line in pages[page].splitlines() if line.startswith(f"`{name}`"))
        assert words in line
        assert words in " ".join(_documents.report([claims[name]]).split())
        assert escape_latex(words) in _documents.latex_document([claims[name]])
