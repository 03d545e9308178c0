"""Behind a real nginx, set up as the manual says: with TLS, under a sub-path, and on another address."""

import re
import ssl

import httpx
import pytest

from tests.deployment import Deployment
from tests.files.test_yearly_tables import CLEAN
from tests.needs import ROOT
from tests.requests import standard
from tests.servers import Nginx

pytestmark = pytest.mark.long
LOCATION = re.search(r"```nginx\n(.*?)```", (ROOT / "docs/operations.md").read_text(), re.DOTALL)[1]


@pytest.mark.parametrize("strips", [False, True])
def test_links_cookies_and_rates_are_the_clients_own(tmp_path, strips):
    service = Deployment(
        tmp_path, auth=None, trusted_proxies="127.0.0.2/31", root_path="/stenella", requests_per_second=8
    )
    location = re.sub("proxy_pass .*;", f"proxy_pass {service.url}{'/' * strips}; proxy_bind 127.0.0.2;", LOCATION)
    with service, Nginx(location) as proxy:
        key = service.command("keys", "create", "pipeline").stdout.strip()
        bearer, site = {"Authorization": f"Bearer {key}"}, f"https://127.0.0.1:{proxy.port}"

        def client(address):
            trust = ssl.create_default_context(cafile=proxy.certificate)
            transport = httpx.HTTPTransport(verify=trust, local_address=address)
            return httpx.Client(base_url=site, transport=transport, trust_env=False, timeout=120)

        with client("127.0.0.4") as ours, client("127.0.0.5") as theirs:
            assert ours.get("/stenella/v1/jobs").status_code == 401
            answers = [ours.post("/stenella/ui/sign-in", data={"key": key})]
            assert {"Secure", "Path=/stenella"} <= set(answers[0].headers["Set-Cookie"].split("; "))
            answers += [
                ours.get("/stenella/v1/jobs/?limit=1"),
                ours.post("/stenella/v1/analyses/logistic", json=standard(100)),
                ours.post("/stenella/v1/datasets/import", content=CLEAN),
            ]
            job_id = answers[2].json()["id"]
            ours.get(f"/stenella/v1/jobs/{job_id}?wait=100")
            pages = [ours.get(f"/stenella/{page}") for page in ("", "docs", f"ui/jobs/{job_id}", "ui/jobs/none")]
            pages.append(ours.post("/stenella/ui/upload", files={"files": ("kills.csv", CLEAN)}))
            links = {
                link
                for page in pages
                for link in re.findall(r"""(?:href=|src=|action=|url: )["'](/[^"']*)""", page.text)
            }
            links |= {answer.headers["Location"] for answer in answers}
            assert len(links) > 12
            assert [link for link in links if ours.get(link).status_code not in (200, 405)] == []
            assert ours.get("/stenella/openapi.json").json()["servers"] == [{"url": "/stenella"}]

            ours.cookies.clear()
            for headers in ({}, {"Authorization": "Bearer wrong", "X-Forwarded-For": "127.0.0.5"}):
                assert 429 in (ours.get("/stenella/v1/jobs", headers=headers).status_code for _ in range(2000))
                assert {theirs.get("/stenella/v1/jobs", headers=headers).status_code for _ in range(10)} == {401}
                for route in ("v1/jobs", "healthz", "readyz") * 3:
                    assert ours.get(f"/stenella/{route}", headers=bearer).is_success
