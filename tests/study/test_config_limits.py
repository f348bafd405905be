import pytest

from rtlib._config.yaml_text import read_config
from rtlib._errors import InputError


@pytest.mark.parametrize("level", ["[{}]", "{{<<: [{}]}}"])
def test_aliases_that_unfold_without_measure_are_refused(tmp_path, level):
    lines = [f"k{n}: &a{n} " + level.format(", ".join([f"*a{n - 1}"] * 10)) for n in range(1, 10)]
    (path := tmp_path / "config.yaml").write_text("\n".join(["k0: &a0 {x: 1}", *lines]))
    with pytest.raises(InputError, match="once its aliases"):
        read_config(str(path))


def test_an_alias_may_be_shared_but_not_hold_itself(tmp_path):
    (path := tmp_path / "config.yaml").write_text("a: &list [1, 2]\nb: *list\n")
    assert read_config(str(path)) == {"a": [1, 2], "b": [1, 2]}
    path.write_text("a: &list [1, *list]\n")
    with pytest.raises(InputError, match="once its aliases"):
        read_config(str(path))
