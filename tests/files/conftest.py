import pytest

from support import design_of


@pytest.fixture
def read(tmp_path):
    """Saves a coefficient file, and designs the filter that names it."""

    def read(name, data, arguments="", statements=""):
        (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        return design_of(f'design file("{name}", {arguments})\n{statements}', tmp_path)

    return read
