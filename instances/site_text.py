"""What a crew is told of a site."""

from typing import NamedTuple

from maintroute.planner.model.network import Network


class SiteText(NamedTuple):
    """Each is empty if the site has none."""

    name: str = ""
    address: str = ""
    notes: str = ""


def site_texts(network: Network) -> dict[str, SiteText]:
    """The text of each site that has any, by id."""
    texts = ((site.id, SiteText(site.name, site.address, site.notes)) for site in network.sites)
    return {site: text for site, text in texts if any(text)}
