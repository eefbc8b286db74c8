"""For `panel serve app.py`. The `fivevec` command adds a data folder and a password."""

from fivevec_dashboards.shell import make_page

make_page().servable()
