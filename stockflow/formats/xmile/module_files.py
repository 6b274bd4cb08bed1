"""Copies the modules that a model keeps in other files into its own document."""

import re
from collections.abc import Iterator
from pathlib import PurePosixPath

from lxml import etree

from stockflow.errors import StockflowError
from stockflow.formats.files import Neighbours
from stockflow.formats.recognition import model_text
from stockflow.formats.translate.names import UniqueNames, canonical, shown
from stockflow.formats.xmile.markup import attribute, child, children, file_of
from stockflow.formats.xmile.tree import add, parse_document
from stockflow.formats.xml_text import Node
from stockflow.limits import Limits

_NAMES_A_FILE = re.compile(r"<(?:module|model)\s[^<>]*\b(?:url|resource)\s*=")


def gather(text: str, neighbours: Neighbours, limits: Limits) -> tuple[str, Node] | None:
    """`text` and its tree, with each module whose file is found; None if there is no such module.

    The reader names those that are not found.
    """
    if not _NAMES_A_FILE.search(text):
        return None
    root = parse_document(text, limits)[0]
    models = {_key(model): model for model in children(root, "model")}
    names, read = UniqueNames(canonical, "{} {}", models), dict[bytes, str]()
    pending = list(models.values())
    while pending:
        for module in children(child(pending.pop(), "variables"), "module"):
            name = shown(attribute(module, "model_name") or module.get("name", ""))
            stub = models.get(canonical(name))
            if stub is not None and children(child(stub, "variables"), "*"):
                continue
            places = _places(file_of(module) or file_of(stub), neighbours.stem)
            if (data := next(filter(None, map(neighbours.read, places)), None)) is None:
                continue
            if data not in read:
                try:
                    other = parse_document(model_text(data, name), limits)[0]
                except StockflowError as error:
                    raise StockflowError(f"in the file of the module {name}: {error}") from None
                if not (added := _adopt(root, other, read.setdefault(data, names.claim(name)))):
                    continue
                for model in added[1:]:
                    if models.setdefault(_key(model), model) is not model:
                        raise StockflowError(f"two files have a model named {model.get('name')}")
                pending += added
            if canonical(read[data]) != canonical(module.get("name", "")):
                module.set("model_name", read[data])
            for key in ("url", "resource"):
                module.attrib.pop(key, "")
    return (etree.tostring(root, encoding="unicode"), root) if read else None


def _places(written: str, stem: str) -> Iterator[str]:
    """Stella writes the path on its author's computer, so only the end of it can be trusted."""
    if written:
        path = PurePosixPath(written.replace("\\", "/"))
        yield str(path)
        yield from (
            f"{folder}/{path.name}" for folder in (path.parent.name, f"{stem}_Modules", ".")
        )


def _adopt(root: Node, other: Node, name: str) -> list[Node]:
    """Move the models of `other` to `root`, its main one first, with what they need."""
    models = sorted(children(other, "model"), key=lambda model: bool(model.get("name")))
    for model in models[:1]:
        model.set("name", name)
    for model in models:
        model.extend(etree.fromstring(etree.tostring(b)) for b in children(other, "behavior"))
    root.append(other)  # lxml moves a whole document ten times as fast as a part of one
    dimensions = (children(root, "dimensions") or [add(root, "dimensions")])[0]
    for holder, source, tag in (
        (dimensions, child(other, "dimensions"), "dim"),
        (root, other, "macro"),
    ):
        known = set(map(_key, children(holder, tag)))
        holder.extend(node for node in children(source, tag) if _key(node) not in known)
    root.extend(models)
    root.remove(other)
    return models


def _key(node: Node) -> str:
    return canonical(shown(node.get("name", "")))
