import re
import signal

import httpx


def test_the_service_serves_its_page_and_still_stops_cleanly(site):
    site.configure("good", web={"port": 0, "password": "${SITE_PASSWORD}"})
    (site.folder / "drawn").touch()
    service = site.start(hurried=False)
    address = service.until(lambda: re.search(r"The fleet page is at (\S+)", service.log))[1]
    service.until(lambda: site.status("good") == "ok")
    with httpx.Client(base_url=address, auth=("", site.secret), trust_env=False, timeout=60) as web:
        assert web.get("healthz").json()["status"] == "ok"
        assert "Recommended PI gains" in web.get("reports/good").text
        assert service.end(signal.SIGTERM) == 0
    assert "Traceback" not in service.log
