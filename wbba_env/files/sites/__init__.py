"""From a list of sites and a list of users to one macro cell."""

from wbba_env.files.sites.reading import Deployment

__all__ = ["Deployment"]  # Pickles of release 0.1 look for it here.
