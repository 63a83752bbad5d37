"""The timelines of the Cycle and Crew views."""

import re


def test_a_cycle_has_every_trip_and_a_crew_its_own_at_the_times_of_its_page(visit, saved):
    client, vehicles = visit(), [route["vehicle"] for route in saved["cycles"][0]["routes"]]
    label = r"<b>(\w+)</b> <span>([\d:]+).([\d:]+)<"
    assert [row[0] for row in re.findall(label, client.get("/plans/1/cycle/1").text)] == vehicles
    page = client.get("/plans/1/crew/1", params={"vehicle": vehicles[-1]}).text
    [(vehicle, departure, end)] = re.findall(label, page)
    assert vehicle == vehicles[-1]
    assert f"Depot {departure}, back {end}" in page
