"""Writes a model for another solver."""

import io
import re
import textwrap
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from optdeploy.core import InputError
from .modelling import objective_of

MODEL_SUFFIXES = (".lp", ".mps")
COMMENT_MARKS = {".lp": "\\", ".mps": "*"}
LONGEST_WORD, LONGEST_LABEL, COMMENT_WIDTH = 48, 200, 100  # solvers take names of 255, and lines of 510
NO_UPPER_BOUND = re.compile(rb" UI BOUND (\S+) 10E20")  # as Pyomo puts it in MPS files, which HiGHS warns of
# What a reader of LP files takes for a number or a keyword.
MISREAD = re.compile(
    r"[\d.]|inf|nan|(e\d*|min(imi[sz]e|imum)?|max(imi[sz]e|imum)?|s\.?t\.?|subject|such|bounds?|free|end|sos"
    r"|gen(erals?)?|int(egers?)?|bin(ary|aries)?|semis?)$",
    re.IGNORECASE,
)


def write_model(model: Any, path: Path, suffix: str) -> None:
    """With `model.doc`, and the ids that had to be respelled, as comments."""
    import pyomo.environ as pyo  # it also registers the writers
    from pyomo.common.log import LoggingIntercept
    from pyomo.opt import WriterFactory

    objective_of(model)
    holder = _mention_unused(model)
    blocks = model.component_objects((pyo.Var, pyo.Constraint, pyo.Objective, pyo.Block))
    labels = _Labels(part for block in blocks for key in block for part in _parts(key))
    try:
        # The model's own `write`, and a writer's remarks, would be logged to standard output.
        with LoggingIntercept(io.StringIO(), "pyomo.core"):
            WriterFactory(suffix[1:])(model, str(path), lambda _: True, {"labeler": labels})
    except (ValueError, RuntimeError) as error:  # such as a row that is not linear
        raise InputError(f"the model cannot be written as an {suffix[1:].upper()} file: {error}") from None
    finally:
        model.del_component(holder)
    comments = [*textwrap.wrap(model.doc or "", COMMENT_WIDTH), *labels.legend()]
    header = "".join(f"{COMMENT_MARKS[suffix]} {line}\n" for line in comments)
    body = NO_UPPER_BOUND.sub(rb" PL BOUND \1", path.read_bytes())
    path.write_bytes(header.encode(errors="backslashreplace") + body)


def _mention_unused(model: Any) -> Any:
    """The writers leave out a variable that no row mentions, so each gets its bounds as a row."""
    import pyomo.environ as pyo
    from pyomo.common.modeling import unique_component_name
    from pyomo.util.vars_from_expressions import get_vars_from_components

    used = {
        id(each) for each in get_vars_from_components(model, (pyo.Constraint, pyo.Objective), active=True)
    }
    model.add_component(unique_component_name(model, "unused"), rows := pyo.ConstraintList())
    for each in model.component_data_objects(pyo.Var):
        if id(each) not in used and not each.fixed and each.lb is not None:
            rows.add(each >= each.lb)
    return rows


class _Labels:
    """Distinct names in ASCII, such as x(A). An id is spelled alike in all, and if possible as given."""

    def __init__(self, ids: Iterable[str]) -> None:
        plain = {each: _plain(each) for each in ids}
        words = _Distinct(each for each in plain if plain[each] == each)
        self._words = {each: word if word == each else words.add(word) for each, word in plain.items()}
        self._labels = _Distinct(())

    def __call__(self, item: Any) -> str:
        label = self._path(item)[:LONGEST_LABEL]
        return self._labels.add(f"_{label}" if MISREAD.match(label) else label)

    def legend(self) -> list[str]:
        return [f"{word} is {each!r:.{COMMENT_WIDTH}}" for each, word in self._words.items() if word != each]

    def _path(self, item: Any) -> str:
        name, block = _plain(item.parent_component().local_name), item.parent_block()
        if parts := _parts(item.index()):
            name += f"({','.join(self._words.get(part) or _plain(part) for part in parts)})"
        return name if block is None or block.parent_block() is None else f"{self._path(block)}.{name}"


class _Distinct:
    """A name that is taken gets ~2, then ~3 and so on. No plain name has a tilde."""

    def __init__(self, taken: Iterable[str]) -> None:
        self._times = dict.fromkeys(taken, 1)

    def add(self, name: str) -> str:
        times = self._times[name] = self._times.get(name, 0) + 1
        return name if times == 1 else f"{name}~{times}"


def _parts(key: Any) -> list[str]:
    return [] if key is None else [*map(str, key if isinstance(key, tuple) else (key,))]


def _plain(text: str) -> str:
    """Letters lose their accents, those of other scripts become their codes, and other signs become _."""
    if not text.isascii():
        bare = (each for each in unicodedata.normalize("NFKD", text) if not unicodedata.combining(each))
        text = "".join(
            f"u{ord(each):04x}" if each.isalnum() and not each.isascii() else each for each in bare
        )
    return re.sub(r"[^A-Za-z0-9_.]", "_", text)[:LONGEST_WORD] or "_"
