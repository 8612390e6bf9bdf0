"""Names that tell a sweep's instances apart."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import count
from pathlib import Path

from optdeploy.core import Instance
from optdeploy.files.text.content import split_part

UNNAMED = ("points", "instance", "matrix", "area")  # what `load` calls an instance that has no file


def names_of(instances: Sequence[Instance]) -> list[str]:
    """Each keeps a name of its own. Namesakes are told apart by their files, or by what was set for them."""
    names = [_file_name(each) if each.name in UNNAMED else each.name for each in instances]
    for rename in (_by_file, _by_folder, _by_suffix, _by_parameters, _by_other_files):
        namesakes = defaultdict(list)
        for row, name in enumerate(names):
            namesakes[name].append(row)
        for name, rows in namesakes.items():
            if len(rows) > 1 and len(set(new := rename(name, [instances[row] for row in rows]))) > 1:
                for row, own in zip(rows, new, strict=True):
                    names[row] = own
    return numbered(names)


def numbered(names: Sequence[str]) -> list[str]:
    """Such as "points" and "points (2)"."""
    seen, found = Counter[str](), dict[str, None]()
    for name in names:
        while (own := f"{name} ({seen[name] + 1})" if seen[name] else name) in found:
            seen[name] += 1
        found[own] = None
    return list(found)


def _file_name(instance: Instance) -> str:
    if not instance.reading.source:
        return instance.name
    path, part = split_part(Path(instance.reading.source))
    return f"{path.stem}#{part}" if part else path.stem


def _by_file(name: str, namesakes: list[Instance]) -> list[str]:
    return list(map(_file_name, namesakes))


def _by_folder(name: str, namesakes: list[Instance]) -> list[str]:
    """With as many of the folders above the file as it takes to tell them apart."""
    folders = [Path(each.reading.source).parent.parts[1:] for each in namesakes]
    depth = next(n for n in count() if len({folder[::-1][:n] for folder in folders}) == len(set(folders)))
    named = zip(folders, map(_file_name, namesakes), strict=True)
    return ["/".join([*folder[-depth:], own]) if depth else name for folder, own in named]


def _by_suffix(name: str, namesakes: list[Instance]) -> list[str]:
    return [name + split_part(Path(each.reading.source))[0].suffix for each in namesakes]


def _by_parameters(name: str, namesakes: list[Instance]) -> list[str]:
    """In the form that a sweep gives to what it varies."""
    names = [name] * len(namesakes)
    for key in dict.fromkeys(key for each in namesakes for key in each.reading.overrides):
        values = [getattr(each.parameters, key, None) for each in namesakes]
        if all(isinstance(value, int | float | str | None) for value in values) and len(set(values)) > 1:
            texts = [f"-{key}={value}".removesuffix(".0") * (value is not None) for value in values]
            names = [own + text for own, text in zip(names, texts, strict=True)]
    return names


def _by_other_files(name: str, namesakes: list[Instance]) -> list[str]:
    """Such as those of their sites."""
    shared = set.intersection(*(set(each.reading.files) for each in namesakes))
    others = ([Path(file).stem for file in each.reading.files if file not in shared] for each in namesakes)
    return ["-".join(dict.fromkeys([name, *own])) for own in others]
