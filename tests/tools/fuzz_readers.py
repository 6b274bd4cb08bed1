"""Mutates model files at random, and checks that reading and saving them fails only cleanly.

    python tests/tools/fuzz_readers.py xml|json|xmile|mdl [--seconds 600] [FILE...]

Whatever loads must also save, load again as the same graph, and convert to the other format.
"""

import argparse
import copy
import json
import pickle
import re
import time
import warnings
from collections import Counter
from pathlib import Path

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from lxml import etree

from stockflow.errors import StockflowError
from stockflow.formats import parse_model, serialize_model
from stockflow.formats.vensim.functions import MEANINGS
from stockflow.formats.vensim.special import SPECIAL
from stockflow.formats.xmile.tree import parse_document
from stockflow.limits import DEFAULT_LIMITS

SAMPLES = Path(__file__).parents[1] / "formats" / "samples"
TEXTS = [
    *["", " ", "0", "1", "-1", "2", "11", "28", "32", "0.5", "1e999", "1e-320", "NaN", "Infinity"],
    *["-0", "9" * 400, "²", "true", "True", "false", "null", "undefined", "Time", "Agent", "RK4"],
    *["Conveyor", "Condition", "0,1;2,3", "1,2;", "a<>2<>b", "a,b<>x<>c,d", "<><>", "Link"],
    *["{}", "[]", "[{}]", '{"enabled":true,"timeStep":0.5}', '{"enabled":1,"timeStep":[]}'],
    *['[{"name":1,"primitives":{"10":null,"11":true}}]', "[Alpha]+[Omega]", "[Self]", "abs (1)"],
    *["a\\nb", "'a\\nb' #\\n\"\\n\"", '"', "[a]b]", "x <- 1", "Max(<x>)", "e\u0301", "\n", "\r"],
    *["_custom", "2020-02-30", "2020-02-29", "STOCK", "LINK", "ELEMENT", "fontSize=x;fillColor="],
]
TAGS = [
    *["Variable", "Parameter", "Stock", "Flow", "Converter", "State", "Transition", "Action"],
    *["Link", "Ghost", "Folder", "Agents", "Text", "Display", "Setting", "mxCell", "root", "x"],
]
SPLICES = [
    *[b"<", b">", b"&", b'"', b"'", b"\\", b"\n", b"\0", b"\x0b", b"\xe9", b"\xff\xfe", b"{", b"]"],
    *[b"&#1;", b"&#xD83D;", b"&#99999999;", b"&nbsp;", b"<!--x-->", b"<?x y?>", b"<![CDATA[<]]>"],
    *[b"<!DOCTYPE x>", b'<?xml version="1.0" encoding="hex"?>', b"\\ud800", b"\\u0301", b"\\u0000"],
    *[b' xmlns="u"', b' xmlns:a="u" a:b="1"', b"\xcc\x81", b"1e999", b"[" * 300, b"<a>" * 300],
]
XMILE_WORDS = [
    *["(", ")", "[", "]", ",", ";", "*", ":", "'", ".", "@1", "@9", "-", "^", "//", "=", "MOD"],
    *["NOT", "AND", "IF", "THEN", "ELSE", "SELF", "TIME", "DT", "0", "1", "2.5", "1e308", "*:"],
    *["SUM(", "SIZE(", "INIT(", "PREVIOUS(", "DELAY(", "SMTH1(", "DELAYN(", "TREND(", "LOOKUP("],
    *["RANDOM(", "MAX(", "LAG(", "RANK(", "STDDEV(", ".*", "{", '"', "\\n", ""],
]


def mutate_xmile(data, pick):
    top = parse_document(data.decode(), DEFAULT_LIMITS)[0]
    for _ in range(pick(range(1, 4))):
        nodes = list(top.iter("*"))
        node, other = pick(nodes), pick(nodes)
        equations = [equation for equation in top.iter("{*}eqn") if equation.text] or [top]
        equation, donor = pick(equations), pick(equations).text or "0"
        words = re.findall(r"\w+\(?|\S", equation.text or "") or ["0"]
        at = pick(range(len(words)))
        match pick(range(10)):
            case 0:
                node.set(pick([*node.attrib] or ["name"]), pick([*TEXTS, *other.attrib.values()]))
            case 1:
                node.tag = other.tag
            case 2 if node is not top:
                node.getparent().remove(node)
            case 3 if node is not top:
                pick([node.getparent(), other]).append(copy.deepcopy(node))
            case 4:
                node.text = pick([*TEXTS, other.text])
            case 5:
                words[at : at + pick(range(2))] = [pick(XMILE_WORDS)]
                equation.text = " ".join(words)
            case 6:
                function = pick([word for word in XMILE_WORDS if word.endswith("(")])
                more = pick(["", ", 2", f", {donor}", f", 2, {donor}"])
                equation.text = f"{function}{equation.text}{more})"
            case _:
                names = [n for n, word in enumerate(words) if word[-1].isalnum()] or [at]
                words[pick(names)] = pick([f"({donor})", pick(re.findall(r"\w+", donor) or ["1"])])
                equation.text = " ".join(words)
    return etree.tostring(top, encoding="utf-8")


MDL_WORDS = [
    *"( ) [ ] , ; ! : = == := - ^ * ~ | -> <-> { \" ' $ 0 1 -1 2.5 1e308 1e-320 9999999".split(),  # noqa: SIM905
    *[":NA:", ":EXCEPT:", ":RAW:", ":NOT:", ":IS:", ":MACRO:", ":END OF MACRO:", "Time", "Time$"],
    *["TIME STEP", "SAVEPER", "(a1-a3)", "((0,0),(1,1))", "'a.csv'", "\n", ""],
]
MDL_CALLS = [
    *[*MEANINGS, *SPECIAL, ("sum", 1), ("vmax", 1), ("trend", 3), ("npv", 4)],
    *[("get direct data", 4), ("get xls constants", 3), ("tabbed array", 1)],
]


def mutate_mdl(data, pick):
    entries = re.split(r"(?<=\|)", data.decode(errors="replace"))
    for _ in range(pick(range(1, 4))):
        n, donor = pick(range(len(entries))), pick(entries).partition("~")[0]
        equation, mark, rest = entries[n].partition("~")
        left, _, right = equation.partition("=")
        words = re.findall(r"\w+(?: \w+)*|.", equation, re.DOTALL) or [""]
        operands = re.findall(r"\w+(?: \w+)*(?:\[[^\]]*\])?", donor + " + " + right) or ["1"]
        at = pick([k for k, word in enumerate(words) if word.strip()] or [0])
        match pick(range(8)):
            case 0:
                words[at : at + pick(range(2))] = [pick(MDL_WORDS)]
            case 1:
                words, mark, rest = [pick(["", entries[n] * 2])], "", ""
            case 2 | 3:
                name, count = pick(MDL_CALLS)
                arguments = ", ".join(pick([right, *operands]) for _ in range(count))
                words = [f"{left}= {name}({arguments})"]
            case 4:
                words = [left, "=", donor.partition("=")[2]]
            case _:
                alike = [k for k, word in enumerate(words) if word[-1:].isalnum()] or [at]
                words[pick(alike)] = pick([*operands, *re.findall(r"\w+", donor)])
        entries[n] = "".join(words) + mark + rest
    return "".join(entries).encode()


def mutate_xml(data, pick):
    top = etree.fromstring(data)
    for _ in range(pick(range(1, 7))):
        nodes = list(top.iter("*"))
        node, other = pick(nodes), pick(nodes)
        key = pick([*node.attrib] or ["id"])
        match pick(range(10)):
            case 0 | 1:
                node.set(key, pick(TEXTS))
            case 2:
                node.set(key, other.get(key) or other.get("id", ""))
            case 3:
                node.attrib.pop(key, None)
            case 4:
                node.set(pick([*other.attrib] or ["id"]), pick(TEXTS))
            case 5:
                node.tag = pick(TAGS)
            case 6 if node is not top:
                node.getparent().remove(node)
            case 7 if node is not top:
                pick([node.getparent(), other]).append(copy.deepcopy(node))
            case 8:
                for setting in top.iter("Setting"):
                    setting.set(pick(["Version", *setting.attrib]), pick(TEXTS))
            case 9:
                for cell in node.iterchildren("mxCell"):
                    cell.set(pick(["parent", "source", "target"]), other.get("id", ""))
    return etree.tostring(top, encoding="utf-8")


def mutate_json(data, pick):
    top = json.loads(data)
    for _ in range(pick(range(1, 4))):
        holders, slots = [top], []
        for holder in holders:
            keys = list(holder) if isinstance(holder, dict) else range(len(holder))
            slots += [(holder, key) for key in keys]
            holders += [holder[key] for key in keys if isinstance(holder[key], dict | list)]
        (holder, key), (other, other_key) = pick(slots), pick(slots)
        match pick(range(6)):
            case 0:
                holder[key] = pick([None, True, 0, -1, 1e308, 10**30, [], {}, [[]], "\ud800\x01"])
            case 1 if isinstance(holder[key], str):
                holder[key] = pick(TEXTS)
            case 2:
                alike = [h[k] for h, k in slots if type(h[k]) is type(holder[key])]
                holder[key] = copy.deepcopy(pick(alike))
            case 3:
                del holder[key]
            case 4 if isinstance(holder, dict):
                holder[pick([str(other_key), "_x"])] = copy.deepcopy(other[other_key])
            case _ if isinstance(holder, list):
                holder.insert(pick(range(len(holder))), holder.pop(key))
    return json.dumps(top, ensure_ascii=True).encode()


@st.composite
def mutants(draw, samples, mutate):
    def pick(choices):
        return choices[draw(st.integers(0, 2**20)) * 7919 % len(choices)]

    data = mutate(pick(samples), pick)
    at = pick(range(len(data)))
    match pick(range(12)):
        case 0:
            return data[:at]
        case 1 | 2:
            return data[:at] + pick(SPLICES) + data[at + pick(range(3)) :]
        case 3:
            return pick([pick(SPLICES) + data, data + pick(SPLICES)])
    return data


def exercise(data, own, other):
    """Reads and saves `data`, and says how far it got."""
    try:
        graph = parse_model(data, "fuzzed")
    except StockflowError as error:
        assert str(error).encode().startswith(b"fuzzed: ")
        return "refused"
    if own == ".mdl":  # which is never written
        try:
            parse_model(serialize_model(graph, other, lossy=True)[0], "converted")
        except StockflowError:
            return "read"
        return "converted"
    saved, losses = serialize_model(pickle.loads(pickle.dumps(graph)), own, lossy=True)
    again = parse_model(saved, "saved")
    assert again == graph or losses
    assert serialize_model(again, own, lossy=True)[0] == saved
    try:
        converted, _ = serialize_model(graph, other, lossy=True)
    except StockflowError:
        return "saved"
    serialize_model(parse_model(converted, "converted"), own, lossy=True)
    return "converted"


def fuzz(kind, examples, files=(), seeded=True):
    own, other, mutate = {
        "xml": (".InsightMaker", ".json", mutate_xml),
        "json": (".json", ".InsightMaker", mutate_json),
        "xmile": (".xmile", ".InsightMaker", mutate_xmile),
        "mdl": (".mdl", ".xmile", mutate_mdl),
    }[kind]
    samples = [file.read_bytes() for file in (*sorted(SAMPLES.glob(f"*{own}")), *files)]
    tally = Counter()

    @settings(
        max_examples=examples,
        derandomize=seeded,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
    @given(mutants(samples, mutate))
    def check(data):
        with warnings.catch_warnings(action="ignore"):
            tally[exercise(data, own, other)] += 1

    check()
    return tally


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("kind", choices=["xml", "json", "xmile", "mdl"])
    parser.add_argument("files", nargs="*", type=Path, help="more sound files to start from")
    parser.add_argument("--seconds", type=float, default=600, help="of processor time")
    args = parser.parse_intermixed_args()
    tally, end = Counter(), time.process_time() + args.seconds
    while time.process_time() < end:
        tally += fuzz(args.kind, 500, args.files, seeded=False)
    print(f"{tally.total()} files: {dict(tally)}")


if __name__ == "__main__":
    main()
