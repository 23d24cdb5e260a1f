"""Each setting's docstring, read from the source on demand. Pydantic would read them all at every start."""

import ast
import inspect
from functools import cache
from itertools import pairwise

from parkems.config.section import Section


@cache
def descriptions(model: type[Section]) -> dict[str, str]:
    """By key, inherited ones included."""
    found: dict[str, str] = {}
    for each in reversed(model.__mro__[: model.__mro__.index(Section)]):
        (definition,) = ast.parse(inspect.getsource(each)).body
        assert isinstance(definition, ast.ClassDef)
        for field, after in pairwise(definition.body):
            match field, after:
                case ast.AnnAssign(target=ast.Name(id=key)), ast.Expr(value=ast.Constant(value=str(text))):
                    found[key] = inspect.cleandoc(text)
    return found
