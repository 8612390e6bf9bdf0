"""Makes docs/api.md from the docstrings: `python -m tests.reference`."""

import ast
import inspect
import itertools
import re
from pathlib import Path
from typing import get_args

import optdeploy

PAGE = Path(__file__).parents[1] / "docs" / "api.md"
SECTIONS = {
    "Instances": "load generate save Instance Table Links Floor Wall",
    "Solving": "solve curve schedule methods load_result Result Status Stop Solution Device Transfer Curve "
    "CurveRow MethodRow OptionRow",
    "Checking and showing": "check plot plan Verdict Plan PlanRow",
    "Models": "formulate export",
    "Comparing": "compare study Comparison",
    "Your own method": "Run evaluator",
    "Your own problem": "Rule Candidates Problem Column Position Score Violation",
    "Errors": "InputError NotApplicable Interrupted",
}
PROBLEMS = "ChargerCover", "SensorCover", "Joint", "Mlcc", "Tour", "Orienteering", "SetCover"
# These classes have other documented members, which are internal.
ONLY = {
    "Run": "rng seed threads stopped remaining objective solution start details offer evaluate evaluations "
    "evaluation_limit",
    "Table": "ids columns xy row_of to_frame",
    "Floor": "walls outline keep_out",
    "Column": "default minimum maximum integer",
    "Wall": "rings solid loss",
}
HEAD = """# API reference

These are the names in `optdeploy`. This page is made from their docstrings by `python -m tests.reference`.
"""


def flowing(text):
    """With each paragraph and each item of a list on one line."""
    return re.sub(r"(?<!\n)\n(?!\n|- ) *", " ", inspect.cleandoc(text))


def arguments(function):
    own = [
        each for each in inspect.signature(function).parameters.values() if each.name not in ("self", "cls")
    ]
    return str(inspect.Signature([each.replace(annotation=each.empty) for each in own]))


def members(kind):
    """The name and the text of each public field, property and method that has a docstring."""
    (tree,) = ast.parse(inspect.getsource(kind)).body
    for node, following in itertools.pairwise([*tree.body, None]):
        if isinstance(node, ast.AnnAssign) and isinstance(following, ast.Expr):
            yield node.target.id, following.value.value
        elif isinstance(node, ast.FunctionDef) and node.name[0] != "_" and (text := ast.get_docstring(node)):
            found = getattr(kind, node.name)
            yield node.name + (arguments(found) if callable(found) else ""), text


def entry(name):
    found = getattr(optdeploy, name)
    if values := get_args(found):
        return f"### {name}\n\nOne of {', '.join(f'`{each!r}`' for each in values)}.\n"
    text = flowing(found.__doc__)
    if inspect.isfunction(found):
        return f"### {name}\n\n`{name}{arguments(found)}`\n\n{text}\n"
    if name.endswith("Row"):  # other pages explain the columns
        keys = ", ".join(f"`{key}`" for key, _ in members(found))
        return f"### {name}\n\n{text} Its keys are {keys}.\n"
    listed = [
        f"- `{member}`: {' '.join(said.split())}\n"
        for member, said in members(found)
        if name not in ONLY or re.match(r"\w+", member)[0] in ONLY[name].split()
    ]
    return f"### {name}\n\n{text}\n" + "\n" * bool(listed) + "".join(listed)


def page():
    parts = [HEAD]
    for title, names in SECTIONS.items():
        parts += [f"## {title}\n", *map(entry, names.split())]
    parts.append(
        f"## Our problems\n\nA rule derives from one of {', '.join(f'`{name}`' for name in PROBLEMS)}. Its "
        "attribute `Parameters` is the type of `instance.parameters`, whose fields "
        "`optdeploy methods NAME` lists.\n"
    )
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
