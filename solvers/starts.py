"""Start routes, which may repeat sites, made fit for a router to build on."""

from maintroute.models.routes import RoutesLike


def first_visits(routes: RoutesLike) -> list[list[int]]:
    """The routes without the second and later visits to any site."""
    seen: set[int] = set()
    kept = []
    for route in routes:
        kept.append([site for site in dict.fromkeys(route) if site not in seen])
        seen.update(route)
    return kept
