"""Model files, to and from the graph. A new format is one package and one row of `FORMATS`."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from importlib import import_module
from typing import NamedTuple, Protocol, cast

from stockflow.errors import Fault, StockflowError, UnsupportedError, warn
from stockflow.formats.exchange import Loss, Reading, Source, Writing
from stockflow.formats.files import FilePath, Neighbours, as_path, read_bytes, replacing
from stockflow.formats.formulas import without_solver_step
from stockflow.formats.recognition import (
    declares_primitives,
    is_json_object,
    is_vensim,
    model_text,
    unrecognised,
    xml_root,
)
from stockflow.formats.structure import without_structure
from stockflow.gc_pause import gc_paused
from stockflow.graph import Graph
from stockflow.limits import DEFAULT_LIMITS, Limits

__all__ = ["FORMATS", "parse_model", "read_model", "serialize_model", "write_model"]


class _Package(Protocol):
    """It may also have `read_gathered(text, neighbours, limits)`, which copies in the files that
    the text names, and gives that longer text with its `Reading`.

    One that has no suffixes is only read, and may have `read_with_files` for its data.
    """

    def read(self, text: str, limits: Limits) -> Reading: ...

    def write(self, graph: Graph, original: str | None, limits: Limits) -> Writing:
        """`original` is the text that `graph` was read from, if it was in this format."""

    def extras(self, text: str, limits: Limits) -> list[Loss]:
        """What `text` holds beyond its graph, and so loses in any other format."""


class _Format(NamedTuple):
    name: str
    suffixes: tuple[str, ...]
    claims: Callable[[str], bool]
    package_name: str

    @property
    def package(self) -> _Package:
        return cast(_Package, import_module(f"{__name__}.{self.package_name}"))


FORMATS = (
    _Format(
        "Insight Maker XML",
        (".InsightMaker", ".xml"),
        lambda text: xml_root(text) in ("insightmakermodel", "mxgraphmodel"),
        "insightmaker",
    ),
    _Format("ModelJSON", (".json",), is_json_object, "modeljson"),
    _Format(
        "XMILE",
        (".xmile", ".stmx", ".itmx"),
        lambda text: (xml_root(text) or "").rpartition(":")[2] == "xmile",
        "xmile",
    ),
    _Format("Vensim", (), is_vensim, "vensim"),
)
_TRUSTED = Limits(nesting=10**9)  # for text that has passed the user's limits, or that we wrote


def read_model(
    path: FilePath,
    limits: Limits = DEFAULT_LIMITS,
    data: FilePath | Iterable[FilePath] | None = None,
) -> Graph:
    """The model in a file, whose content tells its format. `data` has its datasets."""
    files = data if isinstance(data, Iterable) and not isinstance(data, str) else [data]
    datasets = {str(as_path(file)): read_bytes(file, limits) for file in files if file is not None}
    return parse_model(
        read_bytes(path, limits), as_path(path).name, limits, Neighbours(path, limits), datasets
    )


def parse_model(
    data: bytes,
    name: str,
    limits: Limits = DEFAULT_LIMITS,
    neighbours: Neighbours | None = None,
    datasets: Mapping[str, bytes] | None = None,
) -> Graph:
    """The model in `data`. Errors and warnings call the file `name`.

    Without `neighbours`, as for an upload, it can name no other file.
    """
    try:
        if len(data) > limits.file_size:
            raise StockflowError(f"the file is {limits.refusal('file_size')}")
        text = model_text(data, name)
        format = next((format for format in FORMATS if format.claims(text)), None)
        if format is None:
            raise unrecognised(text, name)
        with gc_paused():
            package = format.package
            graph: Graph
            if read_with_files := getattr(package, "read_with_files", None):
                graph, warnings = read_with_files(text, limits, neighbours, datasets or {})
            elif datasets:
                raise StockflowError(
                    "only Vensim models take datasets; give a series as an override instead"
                )
            elif neighbours and (read_gathered := getattr(package, "read_gathered", None)):
                text, (graph, warnings) = read_gathered(text, neighbours, limits)
            else:
                graph, warnings = package.read(text, limits)
        if not graph.primitives and declares_primitives(text):
            raise StockflowError(
                f"it has content, but no stock, flow or variable that {format.name} allows"
            )
    except StockflowError as error:
        raise error.located(file=name) from None
    for warning in warnings:
        warn(replace(warning, file=name))
    return replace(graph, file=name, origin=Source(format.name, text))


def write_model(graph: Graph, path: FilePath, *, lossy: bool = False) -> list[str]:
    """Save `graph` in the format of the path's suffix, and list what that format left out."""
    file = as_path(path)
    try:
        data, losses = serialize_model(graph, file.suffix, lossy=lossy)
    except StockflowError as error:
        raise error.located(file=file.name) from None
    with replacing(file) as temporary:
        temporary.write_bytes(data)
    return losses


def serialize_model(graph: Graph, suffix: str, *, lossy: bool = False) -> tuple[bytes, list[str]]:
    """The file for `graph` in the format of `suffix`, and a sentence for each thing left out.

    A loss that would change the results is refused, unless `lossy`.
    """
    format = _format_for(suffix)
    if len(graph.by_id) < len(graph.elements):
        id, _ = Counter(element.id for element in graph.elements).most_common(1)[0]
        raise StockflowError(f"[{graph.by_id[id].name}] and another element have the id {id}")
    source = graph.origin if isinstance(graph.origin, Source) else None
    original = source.text if source and source.format == format.name else None
    lowered: list[Loss] = []
    if format.package_name != "xmile":
        graph, lowered = without_structure(graph)
        graph = without_solver_step(graph)
    text, losses = format.package.write(graph, original, _TRUSTED)
    losses += lowered
    refused = [
        Fault(f"{format.name} cannot hold {loss.what}", unsupported=True)
        for loss in losses
        if loss.changes_results
    ]
    if refused and not lossy:
        advice = (
            "the saved model would give other results; choose another format, "
            "or accept that with --lossy, or lossy=True in Python"
        )
        raise UnsupportedError(*refused, Fault(advice, unsupported=True))
    format.package.read(text, _TRUSTED)  # a graph made in code may hold what no file may
    if source and original is None:
        other = next(other for other in FORMATS if other.name == source.format)
        losses += other.package.extras(source.text, _TRUSTED)
    return text.encode(), [f"{format.name} cannot hold {loss.what}" for loss in losses]


def _format_for(suffix: str) -> _Format:
    for format in FORMATS:
        if suffix.lower().lstrip(".") in (known.lower()[1:] for known in format.suffixes):
            return format
    choices = "; ".join(
        f"{' or '.join(format.suffixes)} for {format.name}" for format in FORMATS if format.suffixes
    )
    problem = f"no model format has the suffix {suffix}" if suffix else "the name has no suffix"
    if suffix.lower().lstrip(".") == "mdl":
        problem = "Vensim's format is read but not written, and Vensim opens XMILE"
    raise StockflowError(f"{problem}; use {choices}")
