"""Python drops the strings under a class's fields, so `help()` would list the fields without a word."""

import ast
import inspect
import textwrap
from itertools import pairwise


class _FieldHelp:
    """Stands in for a class's `__doc__`, and reads the source only when asked."""

    def __init__(self, summary: str) -> None:
        self._summary = summary

    def __get__(self, instance: object, described: type) -> str:
        try:
            (definition,) = ast.parse(inspect.getsource(described)).body
        except OSError:
            return self._summary
        lines = [self._summary, "", "Fields:"]
        for node, following in pairwise([*definition.body, None]):  # type: ignore[attr-defined]
            if isinstance(node, ast.AnnAssign) and not (name := ast.unparse(node.target)).startswith("_"):
                lines.append(f"    {name}: {ast.unparse(node.annotation)}")
                if isinstance(following, ast.Expr):
                    lines.append(
                        textwrap.indent(inspect.cleandoc(ast.literal_eval(following.value)), " " * 8)
                    )
        return "\n".join(lines)


def add_fields_to_help(*classes: type) -> None:
    for described in classes:
        described.__doc__ = _FieldHelp(inspect.getdoc(described) or "")  # type: ignore[assignment]
