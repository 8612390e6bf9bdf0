"""Keys of a file that optdeploy does not know."""

import re
from collections.abc import Sequence, Sized
from difflib import get_close_matches
from typing import Any

from optdeploy.core import InputError, unknown

# Text describes unless its key names a rule. Any other value states a rule unless its key says otherwise.
_RULE = re.compile(r"unit|aim|objective|mount|pattern|model|material|level|floor|epsg|projection|vehicle")
_DESCRIPTION = re.compile(
    r"^[_$#]|(^|_)(id|tags?|date|year|seed)$|name|label|comment|note|descr|author|source|reference|creat"
    r"|generat|version|meta|optim|known|colou?r|layer"
)

_PLACES = {"type|model|equipment": "types", "expos|safe|emr": "exposed", "group": "groups"}
_PLACES |= {"polygon|room": "regions"}


def describes(key: object) -> bool:
    return bool(_DESCRIPTION.search(str(key).lower()))


def spare_key(key: str, value: Any, known: Sequence[str], harmless: bool, kind: str = "key") -> str:
    """A remark. A slip for a known key is refused, and so is one that may state a rule, unless `harmless`."""
    if get_close_matches(key.lower(), known, cutoff=0.75):
        raise InputError(unknown(kind, key, known))
    is_text = isinstance(value, str) and not re.fullmatch(r"[\d.\s]+", value)
    may_be_rule = _RULE.search(key.lower()) if is_text else not isinstance(value, Sized) or len(value) > 0
    if may_be_rule and not (harmless or describes(key)):
        meant = [own for words, own in _PLACES.items() if own in known and re.search(words, key.lower())]
        raise InputError(
            f"the {kind} {key!r} may state a rule, which optdeploy would not keep; if it does not, remove it"
            + "".join(f", and if it lists the {own}, call it {own!r}" for own in meant[:1])
        )
    return f"the {kind} {key!r} was not used"
