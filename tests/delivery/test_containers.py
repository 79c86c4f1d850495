"""What can be told from the files. CI also runs their commands, without an image."""

import re

import yaml

from tests.support.needs import ROOT


def test_the_image_is_staged_unprivileged_checked_and_gets_what_it_copies():
    build, final = (ROOT / "Dockerfile").read_text().split("\nFROM ")
    assert int(re.search(r"^USER (\d+)$", final, re.MULTILINE)[1]) > 0
    assert "/healthz" in final.partition("HEALTHCHECK")[2]
    copied = {
        source for line in re.findall(r"^COPY (.*) \S+$", build, re.MULTILINE) for source in line.split()
    }
    assert copied == set(re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE))


def test_compose_keeps_its_data_and_has_no_default_secret():
    compose = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
    assert compose["services"]["postgres"]["volumes"][0].partition(":")[0] in compose["volumes"]
    settings = [item for service in compose["services"].values() for item in service["environment"].items()]
    secrets = [value for name, value in settings if re.search("PASSWORD|KEY", name)]
    assert len(secrets) == 4
    assert all(re.fullmatch(r"\$\{\w+:\?.*\}", value) for value in secrets)
