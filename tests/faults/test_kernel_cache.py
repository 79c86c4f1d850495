"""A power cut or a full disk can leave Numba's cache files empty, short or wrong."""

import importlib.util

import pytest

SOURCE = "from tailscore.arrays import kernel\n@kernel\ndef triple(value):\n    return 3 * value\n"


def zero_the_middle(content):
    third = len(content) // 3
    return content[:third] + bytes(third) + content[2 * third :]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", [lambda content: b"", lambda content: content[:-40], zero_the_middle])
def test_a_damaged_cache_is_compiled_again_and_mended(tmp_path, monkeypatch, suffix, damage):
    def hits_of_a_new_start():
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        assert module.triple(14) == 42
        return sum(module.triple.stats.cache_hits.values())

    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "cached_kernel.py").write_text(SOURCE)
    spec = importlib.util.find_spec("cached_kernel")
    assert [hits_of_a_new_start(), hits_of_a_new_start()] == [0, 1]
    [file] = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert [hits_of_a_new_start(), hits_of_a_new_start()] == [0, 1]
