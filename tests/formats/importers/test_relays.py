"""Relayed links against every possible chain, in straight lines and along cables."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import apenv
from apenv import InputError
from apenv.formats.importers import relay_chains
from apenv.formats.importers.linking import Linking
from apenv.formats.importers.relaying import Relaying
from apenv.problem.cables import Cables
from apenv.problem.geometry import distances

INF = np.inf
ONE_EACH = {"capacity": 9, "install_cost": 1, "demand": 1}
LANE = "id,x,y\nA,0,0\n", "id,x,y\na,10,0\nb,20,0\nc,35,0\n"
relayings = st.builds(
    Relaying,
    st.builds(Linking, st.sampled_from([0, 0.1, 1]), st.sampled_from([2, 3.5]), st.none()),
    hops=st.integers(2, 4),
    reach=st.sampled_from([0, 2, 3, 5]),
    hop_cost=st.sampled_from([0, 0, 0.3, 10]),
)


def check_against_every_chain(relaying, linked, to_site, between):
    """`to_site` and `between` are the metres of each possible hop."""

    def cost(site, chain):
        hops = [between[pair] for pair in itertools.pairwise(chain)]
        if (
            to_site[site, chain[-1]] > relaying.direct.reach
            or max(hops, default=0) > relaying.reach
        ):
            return INF
        metres = sum(hops) + to_site[site, chain[-1]]
        return relaying.direct.cost_per_metre * metres + relaying.hop_cost * len(chain)

    sites, meters = to_site.shape
    for site in range(sites):
        least = np.full((meters, relaying.hops), INF)
        for hops in range(relaying.hops):
            for chain in itertools.permutations(range(meters), hops + 1):
                least[chain[0], hops] = min(least[chain[0], hops], cost(site, chain))
        assert linked.links.row(site) == pytest.approx(least.min(axis=1))
        for meter, route in enumerate(linked.relays.routes([site] * meters)):
            assert cost(site, [meter, *route]) == pytest.approx(least[meter].min())
            assert len(route) == np.isclose(least[meter], least[meter].min()).argmax()


@given(st.integers(0, 9999), relayings, st.booleans())
@settings(max_examples=60)
def test_straight_lines(seed, relaying, in_pieces):
    site_xy, meter_xy = np.split(np.random.default_rng(seed).integers(8, size=(10, 2)) / 1, [3])
    with pytest.MonkeyPatch.context() as patch:
        if in_pieces:
            patch.setattr(relay_chains, "_CELLS", 15)
            patch.setattr(relay_chains, "_HOPS_AT_A_TIME", 3)
        linked = relaying.in_straight_lines(site_xy, meter_xy, False)
    to_site, between = distances(site_xy, meter_xy), distances(meter_xy, meter_xy)
    check_against_every_chain(relaying, linked, to_site, between)


@given(st.integers(0, 9999), relayings)
@settings(max_examples=40)
def test_cables(seed, relaying):
    rng = np.random.default_rng(seed)
    ends, metres = rng.integers(9, size=(11, 2)), rng.integers(0, 12, 11) / 4
    site_node, meter_node = rng.integers(9, size=2), rng.integers(9, size=7)
    to_site, between = (
        Cables(np.zeros((9, 2)), ends, metres, origins, meter_node)
        for origins in (site_node, meter_node)
    )
    linked = relaying.along(to_site)
    check_against_every_chain(relaying, linked, to_site.distances(), between.distances())


def test_a_far_meter_uses_the_dearer_chain_that_has_a_hop_to_spare(import_texts):
    links = "site,meter,cost\nA,a,1\nA,b,50\n"
    options = {"hops": 2, "relay_reach": 15, "cost_per_metre": 1} | ONE_EACH
    instance = import_texts(*LANE, links, **options)
    assert instance.links.cost.tolist() == [1, 11, 65]
    assert instance.relays.routes([0, 0, 0]) == [[], [0], [1]]


@pytest.mark.parametrize(
    ("options", "costs"),
    [
        ({"hop_cost": 100}, [110, INF, INF]),
        ({"hops": 3}, [10, 20, INF]),
        ({"hops": 2, "relay_reach": 15}, [10, 20, INF]),
        ({"hops": 10**9, "relay_reach": 15, "hop_cost": 100}, [110, 220, 335]),
    ],
)
def test_the_options(import_texts, options, costs):
    instance = import_texts(*LANE, reach=10, cost_per_metre=1, **ONE_EACH | options)
    assert instance.link_cost.tolist() == [costs]


def test_nearest_goes_by_the_length_of_the_chain(import_texts):
    options = {"reach": 15, "hops": 3, "nearest": 1, "cost_per_metre": 0} | ONE_EACH
    instance = import_texts(LANE[0] + "B,45,0\n", LANE[1], **options)
    assert instance.links.site.tolist() == [0, 0, 1]
    assert instance.relays.routes([0, 0, 1]) == [[], [0], []]


def test_options_that_cannot_work(import_texts):
    for options in ({"hops": 2}, {"reach": 9, "relay_reach": 9}):
        with pytest.warns(UserWarning, match="has no effect"):
            import_texts(*LANE, **ONE_EACH | options)
    listed = "id\nA\n", "id\na\n", "site,meter,cost\nA,a,1\n"
    for options, words in [
        ({"hops": 0}, "hops must be a whole number"),
        ({"hops": 2}, "needs --relay-reach"),
        ({"hops": 2, "relay_reach": 9}, "needs coordinates"),
    ]:
        with pytest.raises(InputError, match=words):
            import_texts(*listed, **ONE_EACH | options)


@pytest.mark.filterwarnings("ignore:.*no id column")
def test_florianopolis_with_three_hops_beats_the_study_by_one(shared):
    files = [shared / f"networks/florianopolis/{name}.csv" for name in ("poles", "meters")]
    swaps = [f"{table}.{swap}" for table in ("sites", "meters") for swap in ("lon=lat", "lat=lon")]
    options = {"reach": 19.398, "relay_reach": 19.5006, "cost_per_metre": 0, "capacity": 29_002}
    city = apenv.import_csv(*files, hops=3, column=swaps, **ONE_EACH | options)
    result = apenv.solve(city, time_limit=600)
    assert (result.status, result.cost) == ("optimal", 1681)
    assert max(map(len, city.relays.routes(result.assignment))) == 2
