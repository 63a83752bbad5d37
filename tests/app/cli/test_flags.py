"""One error, in the words of a Python caller, of the command line and of the form."""

import pickle
from datetime import date

import pytest

from maintroute.app.cli.flags import as_flag
from maintroute.app.dashboard.notices import as_label
from maintroute.instances import Box, read_sites
from maintroute.models import InputError, Site
from maintroute.models.checks import collected_errors, located
from maintroute.models.messages import Setting


@pytest.fixture
def error(tmp_path):
    (tmp_path / "100%s.csv").write_text("id,lat,lon\na,24,120\nb,--5%d,120")
    with pytest.raises(InputError) as raised:
        read_sites(tmp_path / "100%s.csv")
    return raised.value


@pytest.mark.parametrize(
    ("wording", "words"),
    [
        (str, "`skip_bad_rows=True`"),
        (as_flag, "--skip-bad-rows"),
        (as_label, "“Skip unusable rows”"),
    ],
)
def test_each_front_end_words_the_setting_and_leaves_the_users_text(error, wording, words):
    cause = "100%s.csv: row 3: lat is '--5%d', not a coordinate"
    assert error.worded(wording).endswith(f"{cause}; correct it, or use {words} to go on without")


def test_the_field_and_the_remedy_outlast_a_place_a_collection_and_a_pickle(error):
    with pytest.raises(InputError) as raised, located("outer"), collected_errors() as kept:
        for _ in range(2):
            with kept():
                raise error
    copy = pickle.loads(pickle.dumps(raised.value))
    assert (copy.field, str(copy.remedy)) == ("skip_bad_rows", str(error.remedy))
    assert str(copy) == f"outer: {error}\n{error}"
    assert copy.worded(as_flag).count("--skip-bad-rows") == 2


def test_a_models_field_is_named_and_is_no_flag():
    with pytest.raises(InputError) as raised:
        Site("a", reliability=2)
    assert raised.value.field == "reliability"
    assert raised.value.worded(as_flag) == "reliability must be between 0 and 1, not 2"


@pytest.mark.parametrize(
    ("setting", "flag"),
    [
        (Setting("sheets", ...), "--sheet NAME"),
        (Setting("columns", {"lat": "y", "lon": "x (m)"}), '--column lat=y --column "lon=x (m)"'),
        (Setting("region", Box(-1, 2, 3, 4.5)), "--box=-1,2,3,4.5"),
        (Setting("start", date(2023, 2, 1)), "--start 2023-02-01"),
    ],
)
def test_a_setting_is_said_as_it_is_typed(setting, flag):
    assert as_flag(setting) == flag


def test_a_command_prints_flags_in_errors_and_notices(cli, tmp_path):
    (tmp_path / "t.csv").write_text("lat,lon,deployed\n24,120,2020-01-01")
    assert "--vehicles N or --fleet FILE" in cli("solve", tmp_path / "t.csv").stderr
    said = cli("plan", tmp_path / "t.csv", "--depot", "24,120", "--vehicles", 1, "--days", 1).stderr
    assert "--column id=NAME names one" in said
