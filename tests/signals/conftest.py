import pytest

from tailscore import load_model


@pytest.fixture(params=["starter-1", "starter-2"])
def model(request):
    return load_model(request.param)
