"""Self-contained pages. Templates escape whatever they are given."""

from typing import Any

import jinja2

from kloepy.events import COLLECTIONS
from kloepy.production import _charts

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("kloepy.production"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
)
_TEMPLATES.globals |= {"model": COLLECTIONS, "histogram": _charts.histogram}
_TEMPLATES.filters["grouped"] = "{:,}".format


def render(template: str, **values: Any) -> str:
    return _TEMPLATES.get_template(template).render(values)


def job_report(summary: dict[str, Any], title: str = "kloepy job report") -> str:
    return render("job.html", summary=summary, title=title)
