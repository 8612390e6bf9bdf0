"""A plan that gives positions alone is valid if any choice among the sites there makes it so."""

import optdeploy

HERE = {"x": 0, "y": 0}


def verdict(problem, parameters, sites, solution, **point):
    listed = [{**HERE, "id": f"s{row}", **site} for row, site in enumerate(sites)]
    doc = {"problem": problem, "parameters": parameters, "points": [{**HERE, **point}], "sites": listed}
    return optdeploy.check(doc, solution)


def cost(sites, chargers):
    return verdict("charger-cover", {"reach": 1}, sites, {"chargers": chargers}).objective


def test_chargers_take_the_cheapest_site_with_capacity():
    sites = [{"cost": 5, "limit": 1}, {"cost": 1, "limit": 1}]
    assert [cost(sites, [HERE] * count) for count in (1, 2, 3)] == [1, 6, None]
    assert cost(sites, [HERE, {"site": "s1"}]) == 6


def test_a_fixed_place_is_filled_first():
    assert cost([{"cost": 1}, {"cost": 5, "fixed": 1}], [HERE]) == 5


def test_sensors_and_chargers_share_the_capacity():
    parameters = {"sensing_radius": 1, "reach": 1, "gain": 1, "slots": 2, "max_active_slots": 1}
    solution = {"sensors": [{**HERE, "slots": [slot]} for slot in (0, 1)], "chargers": [HERE]}
    sites = [{"cost": 1, "limit": 1}, {"cost": 2, "limit": 2}]
    assert verdict("joint", parameters, sites, solution).objective == 10 * 1 + 2 * 2


def test_a_stop_takes_a_site_that_holds_all_its_sensors():
    parameters = {"depot": [0, 0], "budget": 100, "sensing_radius": 1}
    stops = [{**HERE, "sensors": count, "energy": 1} for count in (2, 3)]
    assert verdict("tour", parameters, [{"limit": 2}, {"limit": 3}], {"stops": stops})


def test_a_stop_leaves_a_fixed_site_where_its_other_sensors_cost_more():
    parameters = {"depot": [0, 0], "budget": 200, "sensing_radius": 1}
    stops = [{**HERE, "sensors": 3, "energy": 1}]
    assert verdict("tour", parameters, [{"fixed": 1, "cost": 100}, {"cost": 1}], {"stops": stops})
