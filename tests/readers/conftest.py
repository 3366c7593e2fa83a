import pytest

import jaxshop


@pytest.fixture
def read(tmp_path):
    """Reads text or bytes as the content of a file."""

    def read(content, **options):
        (tmp_path / "shop.csv").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return jaxshop.load_instances(tmp_path / "shop.csv", **options)

    return read


@pytest.fixture
def book(read):
    """Reads the one instance of a table in which ; ends a row."""
    return lambda rows, **options: read(rows.replace(";", "\n") + "\n", **options)[0]
