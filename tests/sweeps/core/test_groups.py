import numpy as np
import pytest

from sweeps.core import groups
from sweeps.core.errors import ParameterError

COLUMNS = ["r0", "risk[0-19]", "closure[0]", "risk[65+]", "closure[14]", "peak", "peak[1]"]


@pytest.mark.parametrize(
    ("label", "name"),
    [
        ("65+", "cases[65+]"),
        (np.int64(14), "cases[14]"),
        (14.0, "cases[14]"),
        (("North", "65+"), "cases[North, 65+]"),
        ("[0, 20)", "cases[[0, 20)]"),
    ],
)
def test_a_member_is_named_by_its_labels_and_gives_them_back(label, name):
    assert groups.member_name("cases", label) == name
    assert (groups.group_of(name), groups.label_of(name)) == ("cases", groups.label_text(label))


def test_labels_that_give_one_name_are_refused():
    with pytest.raises(ParameterError, match='label "a, b, c" 2 times'):
        groups.member_names("cases", [("a, b", "c"), ("a", "b, c")])


def test_groups_are_found_among_columns_unless_a_column_has_their_name():
    assert groups.groups_in(COLUMNS) == {"risk": ["risk[0-19]", "risk[65+]"], "closure": ["closure[0]", "closure[14]"]}
    assert list(groups.gather(COLUMNS)) == ["r0", "risk", "closure", "peak", "peak[1]"]
    assert [groups.group_of(name) for name in ("r0", "[1]", "a]", 3)] == [None] * 4


def test_a_group_stands_for_its_members():
    assert groups.expand(["risk[65+]", "risk", "peak", "typo"], COLUMNS) == ["risk[65+]", "risk[0-19]", "peak", "typo"]
    assert groups.expand("closure", COLUMNS) == ["closure[0]", "closure[14]"]
    for settings in ({"risk": 1, "risk[65+]": 2}, {"risk[65+]": 2, "risk": 1}):
        assert groups.expand_keys(settings, COLUMNS) == {"risk[0-19]": 1, "risk[65+]": 2}
