"""Two phones tap, go offline, resend, reroute, undo and re-plan at random, and nothing is lost."""

import csv
import random
import re
from dataclasses import dataclass, field
from functools import partial

import pytest

from maintroute.instances import write_plan
from maintroute.models import Work, evaluate_plan
from maintroute.planner.workspace import replanning
from maintroute.solvers import reroute_cycle
from support.planning import network_of, quick, site

VISITS = ("simple_pm", "complex_pm", "cm")
STEPS = 60


@dataclass(eq=False)
class Tap:
    """What a crew did, and the earlier taps that it can have meant to correct or take back."""

    url: str
    fields: dict
    corrects: set = field(default_factory=set)
    takes_back: set = field(default_factory=set)

    @property
    def entry(self):
        return self.fields["site"], self.fields["date"], self.fields["activity"]


class Office:
    """Keeps its own list of what was entered, and holds the server's log against it."""

    def __init__(self, client):
        self.client, self.newest = client, 1
        self.checked = []  # the log when it was last found right
        self.entered, self.corrected, self.taken_back = [], set(), set()

    def log(self):
        text = self.client.get(f"/plans/{self.newest}/visits.csv").content.decode("utf-8-sig")
        rows = csv.DictReader(text.splitlines())
        return sorted((r["site"], r["date"], r["activity"], r.get("note", "")) for r in rows)

    def receive(self, tap, is_resent):
        """Whether the tap was taken. One that enters something always is."""
        answer = self.client.post(tap.url, json=tap.fields).json()
        if is_resent or "errors" in answer:
            assert self.log() == self.checked
            assert "note" not in tap.fields or answer == {"saved": True}
            return False
        self.entered += [tap] * ("note" in tap.fields)
        self.corrected |= tap.corrects
        self.taken_back |= tap.takes_back
        self.check()
        return True

    def check(self):
        log = self.checked = self.log()
        entries = [row[:3] for row in log]
        notes = [(row[0], note) for row in log for note in row[3].split("; ") if note]
        assert len(set(entries)) == len(entries) and len(set(notes)) == len(notes)
        assert set(entries) <= {tap.entry for tap in self.entered}
        for tap in set(self.entered) - self.taken_back:
            assert tap in self.corrected or tap.entry in entries, f"lost: {tap.fields}"
            note = tap.fields["note"]
            assert not note or (tap.fields["site"], note) in notes, f"note lost: {tap.fields}"


class Phone:
    """Does what the page's script does: its taps go by the last page that it loaded."""

    def __init__(self, office, vehicle, rng):
        self.office, self.vehicle, self.rng = office, vehicle, rng
        self.plan, self.queue, self.sent, self.is_online = 1, [], [], True
        self.look()

    def look(self):
        self.url = f"/plans/{self.plan}/crew/1"
        page = self.office.client.get(self.url, params={"vehicle": self.vehicle}).text
        self.stops = dict(re.findall(r'data-site="(\w+)">(.*?)</li>', page, re.S))
        self.day = self.stops and re.search(r'id="date"[^>]*value="(.*?)"', page)[1]
        self.known = set(self.office.entered)

    def act(self, name):
        rng, html = self.rng, self.stops[name]
        own = [tap for tap in self.queue if tap.fields["site"] == name]
        known = {t for t in (*self.known, *own) if t.fields["site"] == name and "note" in t.fields}
        shown = re.search(r'Recorded:(.*?)data-activity=""', html, re.S)
        remarks = re.findall(r'data-withdraw="(.*?)" data-date="(.*?)"(.*?)>', html)
        fields = {"site": name, "id": f"{rng.getrandbits(64):016x}"}
        note = {"date": self.day, "note": rng.choice(["", *[f"n{fields['id']}"] * 3])}
        button, chance = "", rng.random()
        if shown and chance < 0.3:
            meant = {t for t in known if t in own or t.fields["note"] in shown[1]}
            tap = Tap(f"{self.url}/record", fields | {"activity": ""}, takes_back=meant)
        elif remarks and chance > 0.75:
            activity, day, button = rng.choice(remarks)
            meant = {t for t in known if t in own or activity == t.fields["activity"]}
            meant |= known & self.office.corrected if activity in (*VISITS, "no access") else set()
            fields |= {"activity": activity, "date": day}
            tap = Tap(f"/plans/{self.plan}/log/withdraw", fields, takes_back=meant)
        elif rng.random() < 0.3:
            fields |= note | {"activity": rng.choice(["failed", "cm", "simple_pm"])}
            tap = Tap(f"/plans/{self.plan}/log/entry", fields)
        else:
            fields |= note | {"activity": rng.choice([*VISITS, "no access"])}
            meant = {t for t in known if t.fields["activity"] in VISITS}
            tap = Tap(f"{self.url}/record", fields, corrects=meant)
        if rng.random() < 0.15:  # the page of 0.2.0 did not say what it had seen
            tap.corrects = tap.takes_back = set()
        else:
            state = re.search(r'class="state"(.*?)>', html)[1]
            ids = re.findall(r'data-seen="(.*?)"', state + button)
            tap.fields["seen"] = " ".join([*ids, *(each.fields["id"] for each in own)])
        self.queue.append(tap)

    def flush(self):
        self.sent += [tap for tap in self.queue if self.office.receive(tap, is_resent=False)]
        self.queue = []
        self.look()


def play(office, rng):
    client, phones = office.client, [Phone(office, vehicle, rng) for vehicle in ("v1", "v2")]
    for step in range(STEPS):
        phone, chance = rng.choice(phones), rng.random()
        if chance < 0.2:
            phone.is_online = not phone.is_online
        elif phone.stops and (chance < 0.75 or not phone.is_online):
            phone.act(rng.choice(sorted(phone.stops)))
        elif phone.is_online:
            if chance < 0.85:
                other = {"vehicle": "v1" if phone.vehicle == "v2" else "v2", "without": "yes"}
                fields = rng.choice([{"undo": "yes"}, other | {"at": f"08:{step:02}"}])
                assert client.post(f"{phone.url}/reroute", json=fields | {"idle": "y"}).json() == {}
            elif chance < 0.95 and phone.sent:
                office.receive(rng.choice(phone.sent), is_resent=True)
            else:
                # A file starts a new family of plans, which keeps its records apart.
                note = client.upload(b"site,date,activity\na,2023-01-01,note", "history").json()
                files = rng.choice([{}, {"history": note["id"]}])
                plan = client.plan_made_by(f"/plans/{office.newest}/replan", files)
                office.newest += 1
                phone.plan = rng.choice([phone.plan, office.newest])
                if files:
                    filed = {"site": "a", "date": "2023-01-01", "activity": "note", "note": ""}
                    office.entered.append(Tap("", filed))
                    office.checked = sorted({*office.checked, tuple(filed.values())})
                keys = ("site", "date", "activity", "note")
                history = (tuple(entry.get(key, "") for key in keys) for entry in plan["history"])
                assert sorted(history) == office.checked
            assert office.log() == office.checked
        if phone.is_online:
            phone.flush()
    for phone in phones:
        phone.flush()
    office.check()


@pytest.mark.parametrize("seed", range(4))
def test_no_entry_or_note_is_lost(visit, here, tmp_path, monkeypatch, seed):
    monkeypatch.setattr(
        replanning, "reroute_cycle", partial(reroute_cycle, params={"iterations": 20})
    )
    network = network_of(*(site(name, 500 * k, mtbf_hours=2000) for k, name in enumerate("abc", 1)))
    work = Work(20, {"v1": ["a", "b"], "v2": ["c"]}, dict.fromkeys("abc", "cm"))
    write_plan(evaluate_plan(network, quick(days=90), [work]), tmp_path / "year")
    office = Office(visit(folder=tmp_path / "year"))
    play(office, random.Random(seed))
    assert len(office.entered) > 10
