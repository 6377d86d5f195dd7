"""--plot."""
import xml.etree.ElementTree as xml
from pathlib import Path

import pytest

SVG = "{http://www.w3.org/2000/svg}"


def plot(ssmctl, duration, *targets):
    ssmctl.ok("play", "tone:", "rate=8000", "channels=1", *targets, "--duration", duration,
              "--clock", "manual", "--plot", "plot.svg", "--force")
    return xml.parse("plot.svg").getroot()


def labels(picture):
    return {"".join(text.itertext()): float(text.get("y")) - 4
            for text in picture.iter(SVG + "text")}


def heights(picture):
    return [[float(point.split(",")[1]) for point in line.get("points").split()]
            for line in picture.iter(SVG + "polyline")]


def test_each_slave_has_a_line_at_the_height_of_its_figures(ssmctl):
    picture = plot(ssmctl, "20", "--to", "sim:a", "--to", "sim:b", "ppm=-200",
                   "--to", "sim:c", "ppm=100")
    skew_b, skew_c, drift_b, drift_c = heights(picture)
    scale = labels(picture)
    assert drift_b[-1] == pytest.approx(scale["−200 ppm"], abs=1)
    assert drift_c[-1] == pytest.approx(scale["+100 ppm"], abs=1)
    for skew in (skew_b, skew_c):
        assert scale["+10 µs"] < skew[-1] < scale["−10 µs"]
    assert "20 s" in scale and not any(label.startswith("sim:a") for label in scale)


def test_a_long_run_takes_no_more_room(ssmctl):
    picture = plot(ssmctl, "10min", "--to", "sim:a", "--to", "sim:b")
    assert all(300 <= len(line) <= 600 for line in heights(picture))
    assert "10 min" in labels(picture) and Path("plot.svg").stat().st_size < 60000


def test_a_name_stays_text(ssmctl):
    picture = plot(ssmctl, "1", "--to", "sim:a", "--to", "sim:b", "name=<b>&\"\x01\udce9\uffff")
    assert any(label.startswith("<b>&\"\\x01\\xe9\ufffd") for label in labels(picture))


def test_with_no_slave_it_says_so(ssmctl):
    assert any("No slave" in label for label in labels(plot(ssmctl, "1", "--to", "discard:")))


def test_sixteen_slaves_look_different_and_a_long_name_keeps_its_ends(ssmctl):
    cards = [word for n in range(16) for word in ("--to", f"sim:{n}")]
    picture = plot(ssmctl, "1", *cards, "--to", "sim:", "name=left" + "é" * 200 + "right")
    assert len({(line.get("stroke"), line.get("stroke-dasharray"))
                for line in picture.iter(SVG + "polyline")}) == 16
    (name,) = (label for label in labels(picture) if label.startswith("left"))
    assert name.endswith("éright") and len(name) <= 64
