import pytest

from tests.skipping import outside_data


@pytest.mark.parametrize(
    ("ci", "is_set", "ending"),
    [("true", False, pytest.skip), ("true", True, pytest.fail), ("", True, pytest.skip)],
)
def test_ci_needs_outside_data_only_where_it_was_promised(
    ci, is_set, ending, tmp_path, monkeypatch
):
    monkeypatch.setenv("CI", ci)
    monkeypatch.setenv("PARETO_SDN_DATA", str(tmp_path) if is_set else "")
    with pytest.raises((pytest.skip.Exception, pytest.fail.Exception), match="CONTRIBUTING") as end:
        outside_data("formats")
    assert end.type is ending.Exception
