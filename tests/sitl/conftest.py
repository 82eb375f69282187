import pytest


@pytest.fixture
def mission_file(tmp_path):
    """Writes a mission's text to a file, and gives its path."""

    def write(text, name="mission.yaml"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write
