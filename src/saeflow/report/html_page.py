"""The page around a report's body: its title, list of sections, styles and scripts."""

import html
import re
from pathlib import Path

import jinja2

from saeflow.report.language import language
from saeflow.version import __version__

ASSETS = Path(__file__).with_name("assets")


def whole_page(body: str) -> str:
    """The page is in the language that its `h1` names."""
    code = re.search(r'<h1 lang="(\w+)"', body)
    say = language(code[1] if code else "en")
    body = re.sub(r'<a class="anchor-link".*?</a>', "", body)
    sections = [re.sub("<.*?>", "", each) for each in re.findall(r"<h2\b[^>]*>(.*?)</h2>", body)]
    numbers = iter(range(1, len(sections) + 1))
    body = re.sub(r"<h2\b[^>]*>", lambda _: f'<h2 id="section-{next(numbers)}">', body)
    title = re.search(r"<h1\b[^>]*>(.*?)</h1>", body)
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(ASSETS), autoescape=True)
    return environment.get_template("page.html").render(
        title=html.unescape(title[1]) if title else "saeflow",
        sections=[html.unescape(each) for each in sections],
        body=body,
        language=say.code,
        words={
            "subject": say("Small area estimation"),
            "contents": say("Contents"),
            "footer": say(
                "Made with saeflow {version}. This file is complete in itself, and opens offline.",
                version=__version__,
            ),
        },
        has_maps='<script type="application/json" class="atlas">' in body,
    )
