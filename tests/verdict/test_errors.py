import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ident.findings import CODES, SEVERITIES, finding, ranked, verdict
from ident.parameters import Provenance, Score
from ident.verdict.errors import error_findings, far_worse, voltage
from ident.verdict.sets import findings_of
from tests.store.sets import cell


def scores(**millivolts):
    return [
        Score(log=f"{split}{k}", sha256=f"{split}{k}", kind="flight", split=split, pack="A", rmse_v=error / 1e3)
        for split, errors in millivolts.items()
        for k, error in enumerate(errors)
    ]


@pytest.mark.parametrize(
    ("errors", "expected"),
    [
        ({"train": [7], "validation": [277]}, {("poor-fit", "validation0")}),
        ({"train": [7], "validation": [60]}, set()),
        ({"train": [90, 100, 110], "validation": [277]}, set()),
        ({"train": [7, 8], "test": [270, 280]}, {("poor-fit", "test0"), ("poor-fit", "test1")}),
        ({"train": [7, 8, 200], "validation": [9]}, {("log-disagrees", "train2")}),
        ({"train": [7, 8, 9], "validation": [277]}, {("poor-fit", "validation0")}),
        ({"train": [7, 8], "validation": [9, 10], "test": [277]}, {("log-disagrees", "test0")}),
        ({"train": [7, 200]}, {("poor-fit", "train1")}),
        ({"train": [500, 520], "validation": [510]}, {("poor-fit", "A")}),
    ],
)
def test_an_error_is_judged_beside_those_that_the_batch_usually_has(errors, expected):
    batch = scores(**errors)
    found = error_findings(voltage(5), batch, batch, far_worse(voltage(5), batch))
    assert {(each.code, each.subject) for each in found} == expected


@given(st.lists(st.sampled_from(list(CODES))), st.sampled_from(list(CODES)))
def test_one_more_finding_never_makes_the_verdict_milder(codes, more):
    found = [finding(code, "A", code) for code in codes]
    order = ("stop", "unproven", "cleared")
    assert order.index(verdict([*found, finding(more, "A", more)])) <= order.index(verdict(found))
    if (outcome := verdict(found)) != "cleared":
        assert ranked(found)[0].severity == outcome


def test_the_codes_are_listed_gravest_first():
    severities = [each.severity for each in CODES.values()]
    assert severities == sorted(severities, key=SEVERITIES.index)


def test_the_manual_lists_every_finding_with_its_severity_and_remedy():
    page = (Path(__file__).parents[2] / "docs" / "findings.md").read_text(encoding="utf-8").replace("`", "'")
    rows = {
        code: rest for code, *rest in re.findall(r"^\| '([a-z-]+)' \| (stop|unproven|note) \|.*\|(.*)\|$", page, re.M)
    }
    assert {code: row[0] for code, row in rows.items()} == {code: each.severity for code, each in CODES.items()}
    assert all(rows[code][1].strip() == each.remedy.replace("'", "'") for code, each in CODES.items())


def refitted(**settings):
    return Provenance(method="refit-flight", settings=settings)


@pytest.mark.parametrize(
    ("stored", "code"),
    [
        ({"scores": scores(train=[2], validation=[55])}, "poor-fit"),
        ({"scores": scores(train=[200]), "provenance": refitted()}, "poor-fit"),
        ({"provenance": refitted(**{"from": "B@1", "capacity factor": "1.00000"})}, "borrowed-capacity"),
        ({"provenance": Provenance(method="refit-slow", forced=("A worse fit.",))}, "forced"),
        ({"capacity_ah": 2.5}, "above-rating"),
    ],
)
def test_a_set_of_format_1_that_called_itself_validated_is_judged_by_what_it_stored(stored, code):
    assert [each.code for each in findings_of(cell(validated=True, **stored))] == [code]


def test_a_sound_set_of_format_1_keeps_its_warnings_as_notes():
    found = findings_of(cell(validated=True, scores=scores(train=[5], validation=[9]), warnings=("Mind it.",)))
    assert (verdict(found), [str(each) for each in found]) == ("cleared", ["Mind it."])
