from maintroute.instances.adapt import adapted as adapted  # moved  # isort: skip  # fmt: skip  # noqa
from maintroute.instances.adapt import road_map as road_map  # moved  # isort: skip  # fmt: skip
from maintroute.instances.adapt import with_roads_read as with_roads_read  # moved  # isort: skip  # fmt: skip
