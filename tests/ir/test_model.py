import dataclasses
import pickle

import pytest
from support import CLOCK, counted, decay

from mesocell import InputError, ModelBuilder, load


def test_a_model_cannot_be_changed_but_can_be_copied_with_other_values():
    model = decay()
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.id = "other"
    changed = model.with_values({"k": "60 1/min"})
    assert (model.symbols["k"].value, changed.symbols["k"].value) == (0.5, 1)


def test_a_model_survives_pickling():
    model = load(CLOCK)
    assert pickle.loads(pickle.dumps(model)) == model


def test_units_follow_from_those_of_the_model():
    model = load(CLOCK)
    assert str(model.unit_of("mRNA", concentration=True)) == "nmol/l"
    assert str(model.unit_of("translate")) == "nmol/h"


@pytest.mark.parametrize(
    ("key", "cause"),
    [("K", 'Did you mean "k"'), ("loss", "it is a reaction"), ("[k]", "only a species")],
)
def test_a_value_that_cannot_be_set_is_refused(key, cause):
    with pytest.raises(InputError, match=cause):
        decay().with_values({key: 1})


def test_the_builder_refuses_what_is_ambiguous():
    with pytest.raises(InputError, match="either an amount or a concentration"):
        ModelBuilder().species("A")
    with pytest.raises(InputError, match='add the species "B" first'):
        counted(A=1).reaction("A -> B", k=1)
    with pytest.raises(InputError, match='two elements have the id "A"'):
        assert counted(A=1).parameter("A", 1).build().symbols
