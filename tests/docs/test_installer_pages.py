"""The installer's examples give the results, and quote the messages, that the product does."""

import re

import pytest

from gridwarden_agent.equipment.fail_safety import assess
from gridwarden_cli.shared.common import load_wired
from tests.docs import steering_example
from tests.support import ROOT


def page(name):
    return (ROOT / "docs" / "installer" / name).read_text("utf-8")


def test_the_worked_example_of_steering_has_the_figures_of_its_replay():
    rows = re.findall(
        r"^\| ([\d.]+) \| .+? \| (\S+) \| (\S+) \| (\S+) \|$", page("steering.md"), re.M
    )
    samples = {sample.time_s: sample for sample in steering_example.run()[1]}
    assert rows
    for time_s, *figures in rows:
        sample = samples[float(time_s)]
        replayed = sample.export_a, sample.inverter_a, sample.setpoint_a
        assert figures == [f"{amperes:.1f}" for amperes in replayed], f"at {time_s} s"


@pytest.mark.parametrize("number", [0, 1], ids=["house", "bulk supply point"])
def test_the_site_file_of_each_wiring_diagram_is_fail_safe(number, tmp_path):
    path = tmp_path / "site.toml"
    path.write_text(re.findall(r"```toml\n(.+?)```", page("wiring.md"), re.S)[number])
    assert assess(*load_wired(path)).site == "yes"


def test_every_message_that_troubleshooting_quotes_is_in_the_source():
    source = "\n".join(path.read_text("utf-8") for path in ROOT.glob("*/gridwarden_*/**/*.py"))
    texts = re.sub(r'"\n\s*f?"', "", source)  # joins a string that runs over several lines
    rows = re.findall(r"^\|[^|]+", page("troubleshooting.md"), re.M)
    quoted = [quote.strip("… ") for row in rows for quote in re.findall(r'"(.+?)"', row)]
    assert quoted
    assert [quote for quote in quoted if quote not in texts] == []
