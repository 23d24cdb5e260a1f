from contextlib import ExitStack

import pytest
from rig import Rig


@pytest.fixture
def rigged(tmp_path):
    with ExitStack() as stack:
        yield lambda *arguments, **changes: stack.enter_context(Rig(tmp_path / "state", *arguments, **changes))
