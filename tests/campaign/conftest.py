import pytest

from support.campaigns import small_campaign


@pytest.fixture
def study(tmp_path_factory):
    return small_campaign(tmp_path_factory)
