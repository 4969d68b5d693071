"""The self-contained page that describes a job."""

from typing import Any

import jinja2

from kloepy.events import COLLECTIONS

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("kloepy.production"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
)


def job_report(summary: dict[str, Any]) -> str:
    return _TEMPLATES.get_template("job.html").render(summary=summary, model=COLLECTIONS)
