"""Site files: a plant's machines, where their data comes from, and where the results go."""

from twin.site.load import Site, SiteMachine, load_site, open_site, site_for

__all__ = ["SiteMachine", "Site", "load_site", "open_site", "site_for"]
