"""Lets the site's search work when its pages are opened as files.

A browser will not start a worker from a `file://` address. Material's offline plugin gets round that with a script
from a CDN. This replaces it with a script that holds the search worker's source, and starts it from memory.
"""

import json
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig

SCRIPT = "assets/javascripts/offline-search.js"
START_FROM_MEMORY = """\
if (location.protocol === "file:") {
  const source = new Blob([%s], { type: "text/javascript" });
  window.Worker = class extends Worker {
    constructor() {
      super(URL.createObjectURL(source));
    }
  };
}
"""


def on_config(config: MkDocsConfig) -> None:
    """Have each page load our script before the theme's, in place of the CDN's."""
    config.extra["polyfills"] = [SCRIPT]


def on_post_build(config: MkDocsConfig) -> None:
    """Write the script, around the worker that the theme has put in the site."""
    site = Path(config.site_dir)
    (worker,) = site.glob("assets/javascripts/workers/search.*.min.js")
    source = json.dumps(worker.read_text(encoding="utf-8"))
    (site / SCRIPT).write_text(START_FROM_MEMORY % source, encoding="utf-8")
