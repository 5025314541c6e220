import pytest
from sqlalchemy import make_url

from autotune.service.redaction import Redactor

SECRET = "Zq7 p@ss/w:rd#?%41&{x}\nworkers: 0"
SQL = "{type: sql, url: '%s', query: 'select * from t where t between :start and :end'}"
PLUGIN = """
from autotune.service.sources import Source, source

@source("vault")
class Vault(Source):
    password: str
    port: int = 0
    verify: bool | str = True

    def fetch(self, loop, start, end):
        raise NotImplementedError
"""


@pytest.fixture(autouse=True)
def _environment(monkeypatch):
    monkeypatch.setenv("PASSWORD", SECRET)
    monkeypatch.delenv("UNSET", raising=False)


@pytest.fixture
def vault(site):
    (site.folder / "plugins").mkdir()
    (site.folder / "plugins" / "vault.py").write_text(PLUGIN, encoding="utf-8")
    return "plugins: plugins\nsources: {{exports: {{type: vault, {}}}}}".format


def test_a_password_with_any_sign_works_inside_a_url(site, monkeypatch):
    monkeypatch.setenv("HOST", "localhost:5433")
    config = site.load("store: postgresql://me:${PASSWORD}@${HOST}/gains?options=${PASSWORD}")
    url = make_url(config.store)
    assert (url.password, url.query["options"]) == (SECRET, SECRET)
    assert (url.host, url.port, url.database) == ("localhost", 5433, "gains")
    assert "Zq7" not in repr(config) + Redactor(config.secrets)(config.store)


def test_the_password_inside_a_whole_url_is_a_secret_of_its_own(site, monkeypatch):
    monkeypatch.setenv("STORE", "postgresql://me:Zq7%40x@localhost/gains")
    assert "Zq7@x" in site.load("store: ${STORE}").secrets
    monkeypatch.setenv("STORE", "postgresql://me:a@Zq7/x@localhost/gains")
    assert site.error("store: ${STORE}").startswith("line 1: store: The URL has a second @.")


def test_a_value_is_never_read_as_yaml(site, vault):
    config = site.load(vault("password: ${PASSWORD}"))
    assert (config.loops[0].source.password, config.secrets) == (SECRET, (SECRET,))
    assert "Zq7" not in repr(config)


@pytest.mark.parametrize("password", ["1234", "0123", "1.50", "true", "NO"])
def test_a_sources_setting_takes_the_type_that_it_needs(site, vault, password):
    source = site.load(vault(f"password: {password}, port: 8, verify: false")).loops[0].source
    assert (source.password, source.port, source.verify) == (password, 8, False)


def test_an_unset_variable_is_named_once_with_its_line(site, vault):
    assert site.error(vault("password: x, port: ${UNSET}")).startswith(
        "line 2: sources.exports.port: The environment variable UNSET is not set."
    )


def test_other_spellings_of_a_variable(site, monkeypatch):
    assert site.loop("tag: $${PASSWORD}$x").options["tag"] == "${PASSWORD}$x"
    assert "with no default" in site.error("output: ${UNSET:-out}")
    monkeypatch.setenv("UNSET", "")
    assert "UNSET is empty" in site.error("output: ${UNSET}")


@pytest.mark.parametrize("secret", [SECRET, "Zq7"])
@pytest.mark.parametrize(
    "text",
    [
        "workers: ${PASSWORD}",
        "schedule: ${PASSWORD}",
        "retention: ${PASSWORD}",
        "timezone: ${PASSWORD}",
        "store: ${PASSWORD}",
        "plugins: ${PASSWORD}",
        "defaults: {controller: ${PASSWORD}}",
        "defaults: {rule: ${PASSWORD}}",
        "defaults: {set: {simc.tau_c: ${PASSWORD}}}",
        "loops: [{name: ${PASSWORD}, source: exports}]",
        "loops: [{name: A, source: ${PASSWORD}}]",
        "sources: {exports: {type: ${PASSWORD}}}",
        "sources: {exports: {type: files, path: x, timeout: ${PASSWORD}}}",
        "sources: {exports: {type: files, password: ${PASSWORD}}}",
        f"sources: {{exports: {SQL % '${PASSWORD}'}}}",
    ],
)
def test_no_error_repeats_a_variable(site, monkeypatch, text, secret):
    monkeypatch.setenv("PASSWORD", secret)
    assert "Zq7" not in "".join(site.errors(text))


@pytest.mark.parametrize(
    "settings",
    ["password: *Zq7", "password: !Zq7 ", "password:Zq7", "password: a,Zq7", "password: [Zq7]"],
)
def test_no_error_repeats_a_password_that_stands_in_the_file(site, vault, settings):
    assert "Zq7" not in "".join(site.errors(vault(settings)))


def test_reading_the_store_needs_only_the_stores_variables(site):
    text = f"defaults: {{ms: 1.4, scan: ${{UNSET}}}}\nsources: {{exports: {SQL % '${UNSET}'}}}"
    (loop,) = site.load(text, need_secrets=False).loops
    assert (loop.name, loop.options["ms"]) == ("FIC101", 1.4)
    assert "UNSET is not set" in site.error("store: ${UNSET}", need_secrets=False)
