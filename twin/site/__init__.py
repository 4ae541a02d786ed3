"""Site files: a plant's machines, where their data comes from, and where the results go."""

from twin.site.load import Machine, Site, load_site, open_site, site_for

__all__ = ["Machine", "Site", "load_site", "open_site", "site_for"]
