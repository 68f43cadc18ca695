"""The HTML templates. Whatever they are given is escaped, so a user's text stays text."""

from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader

from lesnet import __version__


@cache
def _environment() -> Environment:
    return Environment(loader=PackageLoader("lesnet.report.pages", ""), autoescape=True, trim_blocks=True)


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(version=__version__, **values)
