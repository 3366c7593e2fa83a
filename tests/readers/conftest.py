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
