import pytest

from maintroute.compare import replan_folder
from maintroute.instances import Changes, write_plan
from maintroute.models import InputError
from maintroute.solvers import make_plan
from support.planning import quick, town


def test_distances_are_not_dropped_without_a_road_map_to_replace_them(tmp_path):
    write_plan(make_plan(town(5), quick(days=20)), tmp_path)
    with pytest.raises(InputError, match=r"give overrides\.roads"):
        replan_folder(tmp_path, Changes(by_road=True))
    assert replan_folder(tmp_path).plan.feasible
