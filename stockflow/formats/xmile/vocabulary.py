"""The elements and attributes that are read or known to be harmless. Others are warned of."""

from collections.abc import Iterator

from stockflow.formats.xmile.markup import Node, tag_of

CONVEYOR_FIELDS = {"len": "transit", "capacity": "capacity", "in_limit": "inflow_limit"}
"""For each equation of a <conveyor>, its field in a `Stock`."""
BELT_ATTRIBUTES = ("exponential_leak", "discrete", "force_leak_fraction")
"""In the order of the fields of a `Belt`."""

_LOOKS = "doc units format range scale display label color event_poster"
_VARIABLE = (
    f"{_LOOKS} eqn init_eqn mathml gf dimensions element inflow outflow non_negative conveyor leak "
    "queue oven leak_integers overflow multiplier delay_aux summing distrib_eq",
    "name access autocreated autoexport flow_concept label leak_start leak_end spreadflow "
    "subscript uid",
)
_KNOWN = {
    tag: (set(inner.split()), set(attributes.split()))
    for tag, (inner, attributes) in {
        **dict.fromkeys(("stock", "flow", "aux", "element"), _VARIABLE),
        "gf": (f"{_VARIABLE[0]} xscale yscale xpts ypts", f"{_VARIABLE[1]} type discrete"),
        "conveyor": (
            "len capacity in_limit sample arrest",
            "discrete exponential_leak force_leak_fraction batch_integrity one_at_a_time",
        ),
        "module": (
            f"{_LOOKS} connect connect2 dimensions",
            "name label model_name resource url",
        ),
        "variables": ("stock flow aux gf module group dependencies", ""),
        "sim_specs": (
            "start stop dt method time_units run savestep save_step",
            "method time_units pause run_by start_date save_interval sim_duration simulation_delay "
            "restore_on_start instantaneous_flows ignore_module_errors strict_units run_prefix "
            "loop_scores loop_exhaustive_allowed analyze_mode pause_after_rates pause_interval",
        ),
    }.items()
}


def unknown_parts(root: Node) -> Iterator[str]:
    """Each as `<tag>` or `attribute=`, with where it stands."""
    pending = [
        inner
        for holder in (root, *(n for n in root if tag_of(n) in ("model", "macro")))
        for inner in holder
        if tag_of(inner) in ("variables", "sim_specs")
    ]
    while pending:
        node = pending.pop()
        inside, attributes = _KNOWN[tag := tag_of(node)]
        for key, value in node.items():
            name = str(key).rpartition("}")[2].rpartition(":")[2]
            if name not in attributes and value not in ("", "false"):
                yield f"{name}= in <{tag}>"
        for inner in node:
            if (name := tag_of(inner)) and name not in inside:
                yield f"<{name}> in <{tag}>"
            elif name in _KNOWN:
                pending.append(inner)
