import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tailscore import SignalError
from tailscore.readers.json_text import parse_json

FILLING = ["0.25"] * 120
numbers = st.from_regex(r"-?(0|[1-9][0-9]{0,17})(\.[0-9]{1,18})?([eE][-+]?[0-9]{1,2})?", fullmatch=True)


def bits(values):
    return (np.array(values, dtype=np.float64) + 0.0).tobytes()


def test_a_long_plain_list_comes_as_an_array_and_strings_are_left_alone():
    listed = f"[ {' ,'.join(FILLING)},\r\n\tnull]"
    parsed = parse_json(
        ('{"label": ' + json.dumps('"' + listed) + ', "trips": [{"x": ' + listed + "}]}").encode()
    )
    assert parsed["label"] == '"' + listed
    assert np.array_equal(parsed["trips"][0]["x"], [0.25] * 120 + [np.nan], equal_nan=True)
    assert isinstance(parsed["trips"][0]["x"], np.ndarray)


@settings(max_examples=500)
@given(numbers)
def test_every_number_has_the_bits_that_a_parser_gives(number):
    text = '{"x":[' + ",".join([*FILLING, number]) + "]}"
    assert bits(parse_json(text.encode())["x"]) == bits(json.loads(text)["x"])


@settings(max_examples=500)
@given(st.text("0123456789.eE+-, nul[]", max_size=6))
def test_no_more_and_no_less_than_json_is_accepted(ending):
    text = '{"x":[' + ",".join([*FILLING, ending]) + "]}"
    try:
        expected = json.loads(text)["x"]
    except ValueError:
        with pytest.raises(SignalError, match="not valid JSON"):
            parse_json(text.encode())
    else:
        assert [None if value != value else value for value in parse_json(text.encode())["x"]] == expected
