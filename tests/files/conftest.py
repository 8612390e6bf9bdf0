import pytest

import optdeploy


@pytest.fixture
def write(tmp_path):
    def write(content, name="points.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return write


@pytest.fixture
def read(write):
    """Load a source, or a file with this content, as a budgeted charger cover, which uses the weights."""

    def read(source, name="points.csv", parameters=None, **rest):
        source = write(source, name) if isinstance(source, str | bytes) else source
        for key in rest.keys() & {"sites", "links"}:
            rest[key] = write(rest[key], f"{key}.csv") if isinstance(rest[key], str) else rest[key]
        parameters = {"reach": 5, "budget": 2, **(parameters or {})}
        return optdeploy.load(source, problem="charger-cover", parameters=parameters, **rest)

    return read


@pytest.fixture
def frozen(request):
    return request.path.with_name("format1")
