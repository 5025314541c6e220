"""The templates of files that hold one loop, which need no index. Processes share them."""

import sqlite3
from contextlib import suppress

from autotune.core import ReadOptions
from autotune.reading import Template, heading_digest, keep_template, known_templates, template_of
from autotune.service.sources.files import cache
from autotune.service.sources.files.content import digest_of, parser_digest

START_BYTES = 32_768
"""Enough to hold the heading and the first rows of such a file."""
_MOST_COLUMNS = 12


def is_of_one_loop(template: Template) -> bool:
    return not template.is_site and template.grid.width <= _MOST_COLUMNS


def shared_template(content: bytes, options: ReadOptions) -> Template | None:
    """As `template_of`. Where each loop has a heading of its own, no process learns them all."""
    key = heading_digest(content, options)
    if key is None or key in known_templates:
        return known_templates.get(key or "")
    name = digest_of(f"{key} {parser_digest()}".encode())
    with suppress(sqlite3.Error, ValueError), cache.opened(name) as database:
        [(text,)] = database.execute("SELECT * FROM template")
        keep_template(key, Template.decode(text))
        return known_templates[key]
    template = template_of(content, options)

    def fill(database: sqlite3.Connection) -> None:
        assert template is not None
        database.execute("CREATE TABLE template AS SELECT ? AS text", (template.encode(),))

    if template and is_of_one_loop(template):
        with suppress(cache.Busy), cache.making(name, wait=False):
            cache.store(name, fill)
    return template
