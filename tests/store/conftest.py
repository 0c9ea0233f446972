import pytest


@pytest.fixture(params=["local", "s3"])
def place(request, tmp_path):
    """An empty folder, on disk and on S3."""
    return str(tmp_path / "out") if request.param == "local" else request.getfixturevalue("bucket")
