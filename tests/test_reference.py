import json
import runpy

import jsonschema
import pytest

from configs.document import read_document
from configs.loading import bundled_scenarios
from tests.sites import CASES, ROOT

REFERENCE = ROOT / "docs" / "reference"


@pytest.fixture(scope="module")
def validator():
    schema = json.loads((REFERENCE / "scenario.schema.json").read_text())
    jsonschema.Draft202012Validator.check_schema(schema)
    return jsonschema.Draft202012Validator(schema)


def test_the_reference_is_what_the_code_gives():
    fresh = runpy.run_path(ROOT / "docs" / "make_reference.py")["reference"]()
    stale = [name for name, text in fresh.items() if (REFERENCE / name).read_text() != text]
    assert stale == [], "run `make reference`"


@pytest.mark.parametrize(
    "path", [*bundled_scenarios().values(), *sorted(CASES.glob("*.yaml"))], ids=lambda p: p.stem
)
def test_the_schema_accepts_real_scenarios(validator, path):
    assert [error.message for error in validator.iter_errors(read_document(path).data)] == []


@pytest.mark.parametrize(
    "devices",
    [
        {"battery": {"capacity_kw": 5}},
        {"battery": {"capacity_kwh": 5, "initial_soc": 50}},
        {"garage": {"capacity_kwh": 5}},
    ],
)
def test_the_schema_refuses_what_the_loader_would(validator, devices):
    assert not validator.is_valid({"devices": devices})
