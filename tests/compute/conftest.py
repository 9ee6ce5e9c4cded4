import pytest


@pytest.fixture
def save(tmp_path):
    """Write bytes or text to a file whose name does not give its format away."""

    def write(content, name="input"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write
