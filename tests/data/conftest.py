import pytest


@pytest.fixture
def write(tmp_path):
    """Save text or bytes as a file, and return its path."""

    def write_file(content, encoding="utf-8"):
        path = tmp_path / "wind.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write_file
