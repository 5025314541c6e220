import pytest


@pytest.mark.parametrize("text", ["", "web: false", "web: {enabled: false, port: 9000}"])
def test_the_page_is_off_unless_it_is_asked_for(site, text):
    assert site.load(text).web is None


@pytest.mark.parametrize("text", ["web: true", "web: {}", "web: {enabled: true}"])
def test_it_is_on_loopback_by_default(site, text):
    web = site.load(text).web
    assert (web.host, web.port, web.keys) == ("127.0.0.1", 8050, ())


@pytest.mark.parametrize(
    "host", ["0.0.0.0", "'::'", "192.0.2.7", "tuner.example", "127.0.0.1.example"]
)
def test_any_other_address_needs_a_key(site, host, monkeypatch):
    assert site.error(f"web:\n  host: {host}").startswith("line 2: web.host: Other machines")
    monkeypatch.setenv("PAGE", "s3cret-page")
    config = site.load(f"web:\n  host: {host}\n  token: ${{PAGE}}")
    assert config.web.keys == config.secrets == ("s3cret-page",)
    assert "s3cret" not in repr(config) + repr(config.web)


@pytest.mark.parametrize(
    ("text", "key"),
    [
        ("web: {host: 0.0.0.0, password: ''}", "web.password"),
        ("web: {host: 0.0.0.0, password: null}", "web.password"),
        ("web: {host: 0.0.0.0, token: '${NOT_SET_ANYWHERE}'}", "web.token"),
        ("web: {port: 70000}", "web.port"),
        ("web: {prot: 80}", "web.prot"),
        ("web: {certificate: missing.pem}", "web.certificate"),
        ("web: 8050", "web"),
        ("cluster: somewhere", "cluster"),
    ],
)
def test_a_mistake_names_its_key(site, text, key):
    assert site.error(text).startswith(f"line 1: {key}: ")
