import textwrap

import pytest

from autotune.service.config import ConfigError, load_config

SOURCES = "sources: {exports: {type: files, path: '{loop}/*.csv'}}"


class Site:
    """A config in a folder of its own. The sections that a test leaves out are added at the end."""

    def __init__(self, folder):
        self.folder, self.path = folder, folder / "site.yaml"

    def load(self, text="", **how):
        lines = [textwrap.dedent(text).strip("\n")]
        if "sources:" not in text:
            lines.append(SOURCES)
        if "loops:" not in text:
            lines.append("loops: [{name: FIC101, source: exports}]")
        self.path.write_text("\n".join(lines), encoding="utf-8")
        return load_config(self.path, **how)

    def loop(self, keys):
        return self.load(f"loops: [{{name: FIC101, source: exports, {keys}}}]").loops[0]

    def errors(self, text, **how):
        """Each line of the error, less the file's name, with which it must begin."""
        with pytest.raises(ConfigError) as raised:
            self.load(text, **how)
        assert raised.value.__context__ is None
        lines = str(raised.value).splitlines()
        assert all(line.startswith(str(self.path)) for line in lines)
        return [line.removeprefix(f"{self.path}, ") for line in lines]

    def error(self, text, **how):
        (only,) = self.errors(text, **how)
        return only


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path.resolve())
