import pytest

from autotune.core.errors import ReadError
from autotune.core.options import ReadOptions
from autotune.reading import read_log


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a file, with options as keywords."""

    def read(content, **options):
        path = tmp_path / "log.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_log(path, ReadOptions(**options))

    return read


@pytest.fixture
def refusal(read):
    def refusal(content, **options):
        with pytest.raises(ReadError) as caught:
            read(content, **options)
        return caught.value.finding

    return refusal
