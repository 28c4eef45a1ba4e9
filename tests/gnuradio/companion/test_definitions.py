import ast
import inspect
import re
from pathlib import Path

import numpy as np
import pytest
import yaml
from gnuradio.grc.core import schema_checker

import gr_upif
import gr_upif.gnuradio as upif
from gr_upif._settings import QAM_ORDERS
from gr_upif.coding import RATES
from gr_upif.companion import _shipped
from gr_upif.lattice._reduction import REDUCTIONS
from gr_upif.phy.coded_modulation import CODES
from gr_upif.phy.detection import EQUALIZERS, RECEIVERS, SOFT_METHODS
from gr_upif.phy.precoding import PRECODERS

DEFINITIONS = {
    name.removesuffix(".block.yml"): yaml.safe_load(text)
    for name, text in _shipped.definitions().items()
}
CLASSES = {
    "upif" + re.sub("([A-Z])", r"_\1", name).lower(): getattr(upif, name)
    for name in upif.__all__
    if name not in ("report", "FileNames", "LatticeSink", "Pipeline", "SyncBlock", "UnbatchTags")
}
# These do not mirror a block's arguments, and have tests of their own.
OTHERS = ["upif_file_names", "upif_pipeline", "upif_throttle", "upif_unbatch_tags"]
OTHERS += ["upif_lattice_sink"]
BLOCKS = [key for key in CLASSES if key != "upif_link"]
IN_BLOCKS = {name: entry for name, entry in PRECODERS.items() if not entry.loads_bits}
CHOICES = [
    (key, parameter["id"], option)
    for key in CLASSES
    for parameter in DEFINITIONS[key]["parameters"]
    for option in parameter.get("options", ())
]
BINARY_CODES = [name for name, entry in CODES.items() if not entry.lattice_rate]
# No two sizes alike, so that a port with the wrong formula cannot connect.
ODD_LINK = {"tx": 3, "rx": 4, "streams": 2, "length": 17, "pilots": 7, "sounding": 11}
ODD_LINK |= {"subcarriers": 52}


def parameters(key):
    return {parameter["id"]: parameter for parameter in DEFINITIONS[key]["parameters"]}


def defaults(function):
    arguments = inspect.signature(function).parameters.values()
    return {a.name: a.default for a in arguments if a.name not in ("self", "link")}


def draw(canvas, key, dimensions=ODD_LINK, **values):
    """One block between stock ones. The link has no ports, so it gets a mapper for company."""
    if key == "upif_link":
        block = canvas.add(key, **dimensions | values)
        canvas.cap(canvas.add("upif_qam_mapper"))
    else:
        canvas.add("upif_link", **dimensions)
        canvas.cap(block := canvas.add(key, **values))
    return block


def keywords(block):
    """The literal keyword arguments in a block's generated call, and in the calls within it."""
    nodes = ast.walk(ast.parse(block.templates.render("make")))
    pairs = [node for node in nodes if isinstance(node, ast.keyword)]
    return {pair.arg: pair.value.value for pair in pairs if isinstance(pair.value, ast.Constant)}


def test_every_block_has_a_definition_under_its_own_name():
    ids = {key: definition["id"] for key, definition in DEFINITIONS.items()}
    assert ids == {key: key for key in [*CLASSES, *OTHERS]}
    assert set(gr_upif.blocks.__all__) < set(upif.__all__)


@pytest.mark.parametrize("key", DEFINITIONS)
def test_a_definition_is_well_formed_and_documents_each_parameter(key):
    checker, definition = schema_checker.Validator(schema_checker.BLOCK_SCHEME), DEFINITIONS[key]
    assert checker.run(definition) and not checker.messages
    assert re.match(r"\[UPIF\]/\d ", definition["category"])  # Companion sorts them by name
    for parameter in definition["parameters"]:
        assert parameter["label"].removesuffix(" (dB)") in definition["documentation"]
        options = parameter.get("options", ())
        assert len(parameter.get("option_labels", options)) == len(options)


@pytest.mark.parametrize("key", CLASSES)
def test_arguments_and_defaults_are_pythons(key):
    expected, declared = defaults(CLASSES[key].__init__), parameters(key)
    if "channels" in expected:
        expected |= defaults(gr_upif.read_channels) | {"source": "fading"}
        expected |= dict.fromkeys(("path", "variable", "axis_names"), "")  # empty is unset
        del expected["axes"]  # whose field is axis_names
    declared.pop("link", None)
    assert declared.keys() == expected.keys()
    for name, default in expected.items():
        if default is not inspect.Parameter.empty:
            assert declared[name]["default"] in (repr(default), default), name


@pytest.mark.parametrize("key", BLOCKS)
def test_each_argument_is_passed_and_each_setter_is_a_callback(key):
    templates = DEFINITIONS[key]["templates"]
    for name in defaults(CLASSES[key].__init__):
        assert re.search(rf"\b{name}='?\$\{{{name}\}}", templates["make"]), name
    setters = [name for name in vars(CLASSES[key]) if name.startswith("set_")]
    expected = [f"{name}(${{{name.removeprefix('set_')}}})" for name in setters]
    callbacks = [re.sub(" if .* else None", "", call) for call in templates.get("callbacks", ())]
    assert sorted(callbacks) == sorted(expected)


def test_a_variable_sets_the_matrices_while_the_flowgraph_runs(new_canvas):
    canvas = new_canvas()
    canvas.add("variable", id="gain", value=1)
    block = draw(
        canvas, "upif_channel_state", {}, source="matrices", channels="[[gain, 0], [0, 1]]"
    )
    graph = canvas.build()
    graph.set_gain(5)
    state = gr_upif.Pipeline(getattr(graph, block.name)._block)
    assert next(iter(state.run(np.zeros(4)).tags)).value.tolist() == [[5, 0], [0, 1]]


@pytest.mark.parametrize(
    ("key", "name", "choices"),
    [
        ("upif_link", "qam", QAM_ORDERS),
        ("upif_unitary_precoder", "precoder", [k for k, v in IN_BLOCKS.items() if v.is_unitary]),
        ("upif_power_precoder", "precoder", IN_BLOCKS),
        ("upif_transmitter", "precoder", IN_BLOCKS),
        ("upif_receiver", "receiver", [None, *RECEIVERS]),
        ("upif_receiver", "fec", [None, *CODES]),
        ("upif_transmitter", "fec", [None, *CODES]),
        ("upif_error_rate", "fec", [None, *CODES]),
        ("upif_fec_encoder", "fec", BINARY_CODES),
        ("upif_fec_decoder", "fec", BINARY_CODES),
        ("upif_lattice_encoder", "rate", RATES),
        ("upif_soft_receiver", "method", SOFT_METHODS),
        ("upif_if_receiver", "reduction", REDUCTIONS),
        ("upif_linear_receiver", "equalizer", EQUALIZERS),
    ],
)
def test_drop_downs_offer_what_python_takes(key, name, choices):
    offered = [option.strip("'") for option in parameters(key)[name]["options"]]
    assert offered == list(map(str, choices))


@pytest.mark.parametrize(("key", "name", "option"), CHOICES)
def test_every_choice_generates_and_instantiates(new_canvas, tmp_path, key, name, option):
    values, link = {name: option}, ODD_LINK
    if name == "precoder":
        values["es_n0_db"] = 20 if PRECODERS[option.strip("'")].needs_es_n0 else None
        if option == "'nr-codebook'":
            link = ODD_LINK | {"tx": 4}
        if option in ("'golden'", "'perfect'", "'e-dmin'", "'rzf'", "'if-downlink'"):
            link = ODD_LINK | {"tx": 2, "rx": 2, "qam": 4, "length": 18}
        if option == "'alamouti'":
            link = ODD_LINK | {"tx": 2, "streams": 1, "length": 18, "pilots": 0, "sounding": 0}
    if option == "'per-user'":
        link = ODD_LINK | {"tx": 2, "rx": 2}
    if (key, name) == ("upif_function_receiver", "soft"):
        values["function"] = "'soft-mmse'" if option == "True" else "'mmse'"
    if key == "upif_receiver" and option.startswith(("'soft", "'conv", "'ldpc")):
        values = {"receiver": "'soft-mmse'", "fec": "'conv-1/2'"} | values
    if option == "matrices":
        values["channels"] = [np.eye(4, 3).tolist()]
    if option == "file" or name in ("columns", "raw", "normalize"):
        np.save(tmp_path / "h.npy", np.ones((4, 3)) * (1 if option == "'real'" else 1j))
        if option in ("'pairs'", "'halves'"):
            np.save(tmp_path / "h.npy", np.ones((4, 6)))
        if name == "raw" and option != "None":
            np.full((4, 3), 1j, option.strip("'")).tofile(tmp_path / "h.npy")
        values |= {"source": "file", "path": tmp_path / "h.npy"}
    canvas = new_canvas()
    block = draw(canvas, key, link, **values)
    assert not canvas.errors()
    built = getattr(canvas.build(), block.name)  # connecting checks Companion's port sizes
    assert isinstance(built, CLASSES[key])
    if key == "upif_link":
        assert str(getattr(built, name)) == option
    elif name != "source":
        assert str(keywords(block)[name]) == option.strip("'")


@pytest.mark.parametrize("key", BLOCKS)
def test_ports_have_the_real_sizes(new_canvas, key):
    canvas = new_canvas()
    block = draw(canvas, key)
    assert not canvas.errors()
    assert isinstance(getattr(canvas.build(), block.name), CLASSES[key])


@pytest.mark.parametrize("dimensions", [{}, {"tx": 8, "rx": 3, "qam": 1024}, ODD_LINK])
def test_companions_stand_in_for_a_link_has_the_same_attributes(new_canvas, dimensions):
    canvas = new_canvas()
    canvas.add("upif_link", **dimensions)
    stand_in, link = canvas.graph.namespace["upif_link_0"], upif.Link(**dimensions)
    for name in set(dir(link)) - {"has_length"}:
        assert name.startswith("_") or getattr(stand_in, name) == getattr(link, name), name


@pytest.mark.parametrize(
    ("key", "name", "value"),
    [
        ("upif_link", "streams", 4),
        ("upif_awgn", "es_n0_db", -701),
        ("upif_channel_state", "coherence", 0),
        ("upif_transmitter", "precoder", "'golden'"),
    ],
)
def test_a_bad_value_reaches_python_which_names_it(new_canvas, key, name, value):
    draw(canvas := new_canvas(), key, **{name: value})
    with pytest.raises(ValueError, match=f"{name}|golden"):
        canvas.build()


@pytest.mark.parametrize(
    "chain",
    [
        "transmitter channel receiver",
        "qam_mapper channel_state unitary_precoder svd_channel awgn if_receiver qam_demapper",
    ],
)
def test_blocks_dropped_with_their_defaults_make_a_link(new_canvas, chain):
    canvas, size = new_canvas(), 16 if "mapper" in chain else 1
    canvas.add("upif_link")
    source = canvas.add("blocks_vector_source_x", type="byte", vector=[1] * 48, repeat=False)
    sink = canvas.add("blocks_vector_sink_x", type="byte", vlen=size)
    canvas.set(source, vlen=size)
    canvas.wire(source, *(canvas.add(f"upif_{name}") for name in chain.split()), sink)
    assert not canvas.errors()
    graph = canvas.build()
    graph.run()
    assert len(graph.blocks_vector_sink_x_0.data()) == 48


def core_link(canvas, receiver):
    """Random Bits to Error Rate, where each block has its defaults."""
    canvas.add("upif_link")
    names = "qam_mapper channel_state unitary_precoder svd_channel awgn"
    source, errors = canvas.add("upif_random_bits", codewords=2000), canvas.add("upif_error_rate")
    chain = [*(canvas.add(f"upif_{name}") for name in names.split()), receiver]
    canvas.wire(source, *chain, demapper := canvas.add("upif_qam_demapper"))
    canvas.wire(source, errors)
    canvas.graph.connect(demapper.sources[0], errors.sinks[1])
    assert not canvas.errors()
    return errors


def test_the_core_category_alone_makes_a_link_with_no_stock_block(new_canvas):
    canvas = new_canvas()
    errors = core_link(canvas, canvas.add("upif_if_receiver"))
    core = {key for key, each in DEFINITIONS.items() if each["category"] == "[UPIF]/1 Core"}
    assert {block.key for block in canvas.graph.blocks} - {"options"} == core
    (graph := canvas.build()).run()
    assert getattr(graph, errors.name).codewords == 2000 and getattr(graph, errors.name).cer < 0.1


EMBEDDED = """
import numpy as np
import gr_upif.gnuradio as upif

class ZeroForcing(upif.SyncBlock):
    def __init__(self, gain=0.0):
        super().__init__((np.complex64, 4), (np.complex64, 4), reads=["effective_channel"])
        self.gain = gain

    def run(self, items, tags):
        inverses = np.linalg.pinv(self.state("effective_channel", (2, 2)))
        return self.gain * (items.reshape(-1, 2, 2) @ inverses.swapaxes(1, 2)).reshape(-1, 4)
"""


def test_a_sync_block_works_as_an_embedded_python_block(new_canvas, monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(tmp_path)
    canvas = new_canvas()
    canvas.set(receiver := canvas.add("epy_block", _source_code=EMBEDDED), gain=1)
    errors = core_link(canvas, receiver)
    (graph := canvas.build()).run()
    assert getattr(graph, errors.name).codewords == 2000 and getattr(graph, errors.name).cer < 0.5


@pytest.mark.parametrize("key", ["upif_channel_state", "upif_transmitter"])
@pytest.mark.parametrize("text", ['it\'s "h"', "new\\table\\", "${h} % é\n#"])
def test_a_users_text_stays_text(new_canvas, tmp_path, key, text):
    path = tmp_path / f"{text}.npz"
    np.savez(path, **{text: np.full((4, 3), 1j), "other": np.ones(1)})
    canvas = new_canvas()
    block = draw(canvas, key, source="file", path=path, variable=text)
    assert not canvas.errors()
    assert isinstance(getattr(canvas.build(), block.name), CLASSES[key])


@pytest.mark.parametrize("key", ["upif_channel_state", "upif_transmitter"])
def test_a_files_axes_can_be_named(new_canvas, tmp_path, key):
    np.save(tmp_path / "h.npy", np.full((5, 4, 3, 6), 1j))  # refused without the names
    canvas = new_canvas()
    block = draw(canvas, key, source="file", path=tmp_path / "h.npy", axis_names="n,rx,tx,n")
    assert not canvas.errors()
    assert isinstance(getattr(canvas.build(), block.name), CLASSES[key])


@pytest.mark.parametrize("kind", ["complex", "float", "byte"])
def test_unbatch_tags_takes_each_type_of_stream(new_canvas, kind):
    canvas = new_canvas()
    block = draw(canvas, "upif_unbatch_tags", type=kind)
    assert not canvas.errors()
    assert isinstance(getattr(canvas.build(), block.name), upif.UnbatchTags)


def built_from(new_canvas, fixture):
    path = Path(__file__).parents[2] / "fixtures" / fixture
    canvas = new_canvas(path)
    assert not canvas.errors()
    for saved in yaml.safe_load(path.read_text())["blocks"]:
        if saved["id"].startswith("upif_"):  # Companion drops an unknown parameter silently
            loaded = canvas.graph.get_block(saved["name"]).params
            values = saved["parameters"]
            assert values.pop("axes", "None") == "None"  # which Axis Names has replaced
            assert {name: loaded[name].get_value() for name in values} == values
    return canvas.build()


def test_a_flowgraph_saved_with_version_0_3_still_runs(new_canvas):
    graph = built_from(new_canvas, "0.3/new_blocks.grc")
    graph.run()
    data = graph.arrived.data()
    assert data and data == [0, 1, 1] * (4 * graph.arrived.input_signature().sizeof_stream_item(0))
    assert graph.modem.error is None


def test_a_flowgraph_saved_with_version_0_1_still_runs(new_canvas):
    graph = built_from(new_canvas, "0.1/every_block.grc")
    graph.run()
    assert bytes(graph.arrived.data()) == b"every block"
    for errors in graph.if_errors, graph.linear_errors, graph.ml_errors:
        assert (errors.codewords, errors.bit_errors) == (5, 0)
    assert graph.ratios.data() == [-8, 8, 8, -8, 8] * 16
