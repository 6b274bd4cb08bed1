"""Files as vendors write them, files that are damaged, and what cannot be run."""

from pathlib import Path

import pytest

import stockflow as sf
from stockflow.formats.xmile import reader
from stockflow.formats.xmile.markup import OUR_NAMESPACE
from stockflow.formats.xmile.plain_tree import parse_plain
from stockflow.graph import Ghost, Slider
from stockflow.limits import Limits
from tests.formats.xmile.xmile_files import aux, document, flow, model, opened, stock
from tests.tools import fuzz_readers

PLAIN = document(aux("Ação", 2), stock("s", 0, "f"), flow("f", "ação"))


@pytest.mark.parametrize(
    "data",
    [
        PLAIN.encode("utf-16"),
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("cp1252"),
        PLAIN.replace("<model>", '<isee:prefs a="1"/><model other:b="2">').encode(),
        PLAIN.replace("http://docs.oasis-open.org/xmile/ns/XMILE/v1.0", "urn:older").encode(),
        PLAIN.replace("<eqn>2", "<eqn>1<!-- and -->+1").encode(),
    ],
)
def test_a_file_reads_however_it_was_saved(data):
    assert opened(data).run()["s"][-1] == 8


def test_a_missing_end_tag_is_mended_with_a_warning():
    with pytest.warns(
        sf.StockflowWarning, match="damaged: a missing </stock> was put in at line 6"
    ):
        assert opened(PLAIN.replace("</stock>", "")).run()["s"][-1] == 8


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN[:-40], "cut short"),
        (PLAIN.replace("</eqn>", "", 1), "damaged at line 6"),
        ('<!DOCTYPE xmile [<!ENTITY a "b">]>' + PLAIN, "entities"),
        ("<xmile/>", "holds no <model>"),
        (document(dt=0), "time step must be above 0"),
        (document(stop="soon"), "<stop> in <sim_specs> must be a number"),
        (document(aux("a", 1), aux("A", 2)), "two variables are named"),
        (document(aux("a", "1 +")), "expected a value, but the equation ends"),
        (document(aux("rate", 1), aux("a", "2 * rtae")), r"\^\^\^\^ .*did you mean \[rate\]"),
        (document(aux("a", "ABS(1, 2)")), "ABS takes 1 arguments, not 2"),
        (document(stock("s", 1, "gone")), "its flow 'gone' is not in the model"),
        (document(aux("a", 1, "<gf><xpts>1,2</xpts><ypts>1</ypts></gf>")), "2 x values and 1 y"),
        (document(aux("a", "(" * 500 + "1" + ")" * 500)), "levels of nesting"),
        (document(aux("a", 1, over="N " * 13)), "elements in a vector"),
    ],
)
def test_a_faulty_file_is_refused_with_its_cause(text, message):
    with pytest.raises(sf.StockflowError, match=message) as caught:
        opened(text)
    assert str(caught.value).startswith("test.xmile: ")


def test_nested_functions_cannot_multiply_without_bound():
    nested = "MODULO(" * 40 + "1" + ", 2)" * 40
    with pytest.raises(sf.StockflowError, match="past the limit"):
        opened(document(aux("a", nested)), Limits(turns=10_000))


def test_all_that_cannot_be_run_is_listed_at_once():
    variables = [
        stock("line", 0, inside="<queue/>"),
        stock("kiln", 0, inside="<oven/>"),
        stock("belt", 0, "", "off drip", "<conveyor><len>2</len><arrest>TIME</arrest></conveyor>"),
        flow("off"),
        flow("drip", 0.1, "<leak/><leak_integers/>"),
        aux("odd", "MYSTERY(1)"),
    ]
    with pytest.raises(sf.UnsupportedError) as caught:
        model(*variables, method="RK45")
    for word in (
        "[line]: queues",
        "[kiln]: ovens",
        "[drip]: leaks of whole numbers",
        "arrest",
        "MYSTERY",
        "RK45",
    ):
        assert word in str(caught.value)


def test_the_diagram_charts_and_sliders_are_read():
    view = """<views><view>
    <stock name="s" x="200" y="100"/><aux name="Ação" x="100" y="200"/>
    <flow name="f" x="120" y="100"><pts><pt x="50" y="100"/><pt x="180" y="100"/></pts></flow>
    <alias uid="7" x="100" y="150"><of>ação</of></alias>
    <connector><from><alias uid="7"/></from><to>f</to></connector>
    <graph title="Level"><plot><entity name="s"/></plot></graph>
    <slider min="0" max="5"><entity name="ação"/></slider>
    </view></views></model>"""
    m = opened(PLAIN.replace("</model>", view))
    graph = m._author.graph
    box = graph.find("s").box
    assert (box.x + box.width / 2, box.y + box.height / 2) == (320, 160)
    assert graph.find("f").route.start == (80, 160)
    assert [e.original for e in graph.elements if isinstance(e, Ghost)] == [graph.find("ação").id]
    assert graph.displays[0].primitives == (graph.find("s").id,)
    assert graph.find("ação").slider == Slider(0, 5)
    assert "Ação" in m.draw()
    assert m.run()["s"][-1] == 8


def test_mutated_files_fail_only_cleanly():
    tally = fuzz_readers.fuzz("xmile", examples=40)
    assert tally["refused"] and tally["converted"]


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.replace("<eqn>2", "<doc>a <b>bold</b> &amp; <![CDATA[<raw>]]> note</doc><eqn>2"),
        PLAIN.replace('name="s"', 'name="two\nlines"'),
        PLAIN.replace("<sim_specs", '<sim_specs xmlns:v="urn:v" v:start_date="2020-01-02"'),
        PLAIN.replace(
            "<sim_specs", f'<sim_specs xmlns:v="{OUR_NAMESPACE}" v:start_date="2020-01-02"'
        ),
        PLAIN.replace("<eqn>2", '<v:odd xmlns:v="urn:v"/><eqn>2'),
        (Path(__file__).parents[1] / "samples" / "towns.xmile").read_text(encoding="utf-8"),
    ],
)
def test_the_plain_tree_reads_as_the_editable_one_does(text):
    assert parse_plain(text, Limits()) is not None
    assert tuple(reader.read(text, Limits())) == reader.load(text, Limits())[:2]


@pytest.mark.parametrize(
    "text",
    [
        '<!DOCTYPE xmile [<!ENTITY e "2">]>' + PLAIN.replace("<eqn>2", "<eqn>&e;"),
        PLAIN.replace("<eqn>2", "<a>" * 20 + "</a>" * 20 + "<eqn>2"),
        PLAIN[:-3],
    ],
)
def test_the_plain_tree_declines_entities_great_depth_and_damage(text):
    assert parse_plain(text, Limits(nesting=20)) is None
    with pytest.raises(sf.StockflowError, match=r"entities|nesting|cut short"):
        opened(text, Limits(nesting=20))
