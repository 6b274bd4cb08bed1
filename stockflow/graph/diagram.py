"""The elements that are not primitives: links, ghosts, folders and annotations."""

from typing import Literal

from stockflow.graph.elements import Connector, Element, Solver
from stockflow.records import record


@record(kw_only=True)
class Link(Connector):
    two_way: bool = False
    polarity: Literal["+", "-"] | None = None


@record(kw_only=True)
class Ghost(Element):
    original: str | None = None


@record(kw_only=True)
class Folder(Element):
    solver: Solver | None = None
    frozen: bool = False
    collapsed: bool = False
    agent: bool = False
    """Whether its contents define an agent."""
    base: str = ""
    """The formula for the object from which its agents inherit fields and methods."""


@record(kw_only=True)
class Annotation(Element):
    """Something on the diagram that is not simulated. A text's words are its name."""

    role: Literal["text", "picture", "button"] = "text"
    script: str = ""
    """What a button does, in JavaScript, which is read and never run."""
