from tests.integrity.conftest import solver  # noqa: F401
