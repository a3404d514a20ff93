from typing import get_args

from bareme.core.language import french, speaking
from bareme.core.names import COLUMNS, METHODS, column_heading, column_name, method_name, with_method_names
from bareme.study import fields
from bareme.study.projection import ModelName
from bareme.study.smoothing import SmootherName


def test_every_method_has_a_name():
    assert {*get_args(SmootherName), *get_args(ModelName)} - {"auto"} <= set(METHODS)


def test_every_field_that_can_make_groups_has_a_name():
    known = fields.CONTRACT_FIELDS | fields.CLAIM_FIELDS | fields.MODEL_POINT_FIELDS
    groupable = [key for key, field in known.items() if field.kind not in fields.UNGROUPABLE_KINDS]
    assert [key for key in [*groupable, *fields.LEAVES] if "_" in column_name(key)] == []


def test_every_name_has_its_french():
    assert [name for name in [*COLUMNS.values(), *METHODS.values()] if name not in french()] == []


def test_a_user_s_column_stays_as_written_in_both_languages():
    assert column_heading("code_csp") == "code_csp"
    with speaking("fr"):
        assert column_name("product") == "product"  # although the report has a French word for it
        assert column_heading("waiting_days") == "Franchise"


def test_a_label_is_not_mistaken_for_a_longer_one():
    labels = ["brass", "local_brass", "brass (on second_reference)"]
    said = with_method_names("local_brass beats brass (on second_reference) and brass.", labels)
    assert said == "Local Brass beats Brass (on second reference) and Brass."
    assert method_name("") == ""
