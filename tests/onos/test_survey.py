"""Reading ONOS's replies: the project's own samples, and captured ones with --onos-data."""

import json

import pytest
from jsonschema import Draft4Validator, ValidationError
from pytest import approx

import ecp_ryu
from ecp_ryu.onos.rest import Onos
from ecp_ryu.onos.survey import ROLES_PER_SURVEY, Surveyor, read_devices, read_links
from tests.onos import shapes
from tests.onos.stand_in import Exchange, link, of


@pytest.mark.parametrize(
    ("forth", "back", "ms"),
    [
        (["5000000"], ["5000000"], 5),
        (["1000000"], ["3000000"], 2),
        (["1000000", "9000000"], ["9000000", "1000000"], 1),
        (["5.0E6"], [None], 5),
        (["0"], ["0"], 0),
        (["PT0.005S"], ["PT0.005S"], 5),
        (["PT1M0.5S"], [None], 60500),
        ([None], [None], None),
    ],
)
def test_latencies(forth, back, ms):
    items = [*(link("a", "b", text) for text in forth), *(link("b", "a", text) for text in back)]
    assert read_links(items, {"a", "b"}) == ({("a", "b"): ms}, [])


@pytest.mark.parametrize("text", ["-1", "NaN", "Infinity", "5ms", "PT", "", "1e400"])
def test_an_unreadable_latency_is_unset_with_a_warning(text):
    links, warnings = read_links([link("a", "b", text), link("b", "a")], {"a", "b"})
    assert (links, warnings) == ({("a", "b"): None}, ["link a-b with an unreadable latency, taken as unset"])


@pytest.mark.parametrize(
    ("annotations", "position", "warnings"),
    [
        ({"latitude": "51.5", "longitude": "0.0"}, {"lat": 51.5, "lon": 0}, 0),
        ({"latitude": "0.0", "longitude": "0.0"}, {}, 0),
        ({"locType": "grid", "gridX": "0.0", "gridY": "0.0", "latitude": "5"}, {"x": 0, "y": 0}, 0),
        ({"locType": "none", "latitude": "5", "longitude": "5"}, {}, 0),
        ({"latitude": "95", "longitude": "5"}, {}, 1),
        ({"latitude": "5"}, {}, 1),
        ({"gridX": "NaN", "gridY": "1"}, {}, 1),
        (None, {}, 0),
    ],
)
def test_positions(annotations, position, warnings):
    devices, said = read_devices([{"id": "a", "available": True, "annotations": annotations}])
    assert (devices["a"].position, len(said)) == (position, warnings)


def test_the_commoner_kind_of_position_is_used(onos, command):
    for number in range(1, 6):
        onos.devices[of(number)]["annotations"].update(gridX=str(10 * number), gridY="0")
    onos.devices[of(6)]["annotations"].update(latitude="50", longitude="8")
    done = command("--dry-run", "--json", "--metric", "distance")
    assert done.report["cost"]["delay"] == approx(30)  # 6 is put at its neighbour
    assert f"node {of(6)} with latitude and longitude among x and y" in done.err


def test_a_large_network_is_not_read_whole_each_time(onos):
    for number in range(7, 151):
        onos.add_device(of(number), ["east", "west"])
    client = Onos([onos.servers[0].url], 5)
    surveyor = Surveyor(client)
    survey = surveyor.survey()
    onos.give(of(7), "west")
    onos.elections[of(8)].remove("west")
    before = len(onos.exchanges)
    survey = surveyor.survey(survey)
    assert len(onos.exchanges) - before == 3 + len(onos.nodes) + ROLES_PER_SURVEY + 1
    assert survey.master(of(7)) == "west"
    assert not surveyor.survey(surveyor.survey(survey)).may_master("west", of(8))
    client.close()


def test_whole_replies_give_the_cost_that_ecp_place_finds(onos, command, captured, schemas, tmp_path):
    if captured:
        devices = json.loads((captured / "rest_devices.json").read_text())["devices"]
        onos.devices = {device["id"]: device for device in devices}
        onos.links = json.loads((captured / "rest_links.json").read_text())["links"]
    saved = {"devices": list(onos.devices.values()), "links": onos.links}
    for each in schemas:
        Draft4Validator(each["DevicesGet"]).validate(saved)
        Draft4Validator(each["LinksGet"]).validate(saved)
    agrees_with_place(onos, command, write(tmp_path, saved))


def test_configured_positions_give_the_cost_that_ecp_place_finds(onos, command, netcfg, tmp_path):
    own = {
        of(n): {"basic": {"name": f"town {n}", "latitude": 50 + n * n / 9, "longitude": n}}
        for n in range(1, 9)
    }
    devices = json.loads(netcfg.read_text())["devices"] if netcfg else own
    onos.devices, onos.links = {}, []
    for device, settings in devices.items():
        onos.add_device(device, [], **settings["basic"])
    agrees_with_place(onos, command, write(tmp_path, {"devices": devices}))


def write(folder, content):
    (folder / "network.json").write_text(json.dumps(content))
    return folder / "network.json"


def agrees_with_place(onos, command, file):
    sites = {f"onos{index}": device for index, device in enumerate(list(onos.devices)[::2][:4])}
    onos.nodes = dict.fromkeys(sites, "READY")
    onos.elections = {device: list(sites) for device in onos.devices}
    graph = ecp_ryu.read_topology(file)
    for node in graph:
        graph.nodes[node]["candidate"] = node in sites.values()
    expected = ecp_ryu.place(graph)
    done = command("--once", "--json", "--max-transfers", 50, sites=list(map("=".join, sites.items())))
    assert (done.report["metric"], done.report["cost"]["total"]) == (
        expected.metric,
        approx(expected.cost.total),
    )
    assert {device: sites[node] for device, node in onos.masters().items()} == done.report["assignment"]


def test_the_shape_checks_can_fail(schemas):
    for each in schemas:
        for path in ("/mastership", f"/mastership/{of(1)}/request", f"/mastership/{of(1)}/relinquish"):
            with pytest.raises(AssertionError, match="must never be asked"):
                shapes.check([Exchange("GET", path, None, 200, None)], each)
        with pytest.raises(ValidationError):
            shapes.check([Exchange("PUT", "/mastership", {"deviceId": of(1)}, 200, None)], each)
