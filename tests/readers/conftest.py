import pytest

from tests.readers.folders import Folder
from tests.readers.helpers import Files


@pytest.fixture
def files(tmp_path):
    return Files(tmp_path)


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path)
