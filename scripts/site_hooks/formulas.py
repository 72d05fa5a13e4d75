"""Turns formulas into MathML while the site is built, which browsers draw with no script and no download."""

import html
import re

from latex2mathml.converter import convert
from mkdocs.plugins import get_plugin_logger
from mkdocs.structure.pages import Page

log = get_plugin_logger("formulas")

# What pymdownx.arithmatex makes of $...$ and of $$...$$.
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_page_content(content: str, page: Page, **_: object) -> str:
    """Replace each formula of a page. One that cannot be converted gives a warning, which fails the build."""

    def replace(formula: re.Match[str]) -> str:
        tag = formula[1]
        latex = html.unescape(formula[2])
        mathml = convert(latex, display="block" if tag == "div" else "inline")
        # The converter copies a command that it does not know, and an alignment mark that it cannot place.
        if unknown := re.findall(r"\\[a-zA-Z]+|&(?=<)", mathml):
            log.warning("%s: cannot draw %s in the formula %s", page.file.src_uri, ", ".join(unknown), latex)
        return f'<{tag} class="formula">{mathml}</{tag}>'

    return FORMULA.sub(replace, content)
