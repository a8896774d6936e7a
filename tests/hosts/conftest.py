import pytest

from support.calc import libreoffice
from xlmort_udfs.hosts.calc import headless


@pytest.fixture(scope="session")
def calc():
    """A real Calc. Its locale has a decimal comma, which nothing may depend on."""
    libreoffice()
    with headless.session("de-DE") as session:
        yield session


@pytest.fixture(scope="module")
def excel():
    from support.excel import session

    with session() as stand_in:
        yield stand_in


@pytest.fixture(params=["excel", pytest.param("calc", marks=pytest.mark.calc)])
def host(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def folder(tmp_path):
    path = tmp_path / "Données d'été & 100% à part"
    path.mkdir()
    return path
