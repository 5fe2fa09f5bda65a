"""`lievc inspect`: the arrays, and the page in a real browser."""

import os
import re
import shutil

import numpy as np
import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.select import Select

import lievc
from tests.support import attempt, run

NAME = "<img src=x onerror=alert(1)> & $name.lie"
OFFLINE = (
    "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND",
)  # fmt: skip
COUNT_PAINTED = """
const { width, height } = $("overlay");
const { data } = $("overlay").getContext("2d").getImageData(0, 0, width, height);
return data.filter((alpha, i) => i % 4 == 3 && alpha).length;
"""


@pytest.fixture(scope="module")
def stream(tmp_path_factory, carphone):
    """A picture that slides to the left by two pixels a frame."""
    luma = carphone.frames[0][0]
    path = tmp_path_factory.mktemp("inspect") / NAME
    lievc.encode([luma[30:86, 40 + 2 * step : 112 + 2 * step] for step in range(3)], path, qp=27)
    return path


@pytest.fixture(scope="module")
def arrays(stream):
    run("inspect", stream, "-o", stream.with_name("data.npz"))
    return dict(np.load(stream.with_name("data.npz")))


def test_the_arrays_account_for_every_pixel_and_bit(stream, arrays):
    np.testing.assert_array_equal(arrays["y"], lievc.decode(stream))
    covered = np.zeros((3, 56, 72), int)
    for frame, block in zip(arrays["block_frames"], arrays["blocks"], strict=True):
        covered[
            frame, block["y"] : block["y"] + block["height"], block["x"] : block["x"] + block["width"]
        ] += 1
    assert (covered == 1).all()
    assert arrays["element_bits"].sum(axis=1) == pytest.approx(8 * arrays["frames"]["size"], abs=24)
    assert arrays["residual_y"][0].any()


def test_vectors_are_in_pixels_and_point_into_the_reference(arrays):
    blocks = arrays["blocks"][arrays["block_frames"] == 2]
    blocks = blocks[blocks["reference"][:, 0] == 0]
    assert np.median(blocks["vector"][:, 0], axis=0) == pytest.approx([4, 0], abs=0.5)


def test_a_range_of_frames_can_be_chosen(stream, tmp_path):
    run("inspect", stream, "-o", tmp_path / "a.npz", "--start", 1, "--frames", 1)
    assert np.load(tmp_path / "a.npz")["frames"]["index"].tolist() == [1]
    attempt("inspect", stream, "-o", tmp_path / "a.npz", "--start", 3).refused(2, "no frame 3")


@pytest.fixture(scope="module")
def browser():
    binary, driver = shutil.which("chromium") or shutil.which("google-chrome"), shutil.which("chromedriver")
    if not binary or not driver:
        pytest.skip("Chromium and its driver are not installed")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    for flag in (*OFFLINE, "--window-size=1200,900", *["--no-sandbox"] * (os.geteuid() == 0)):
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        yield browser


@pytest.fixture
def page(browser, stream):
    """A function that finds an element by its id. The script must have logged no error by the end."""
    run("inspect", stream, "-o", stream.with_name("page.html"))
    browser.get(stream.with_name("page.html").as_uri())
    yield lambda name: browser.find_element("id", name)
    assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []


def test_the_page_needs_no_other_file_and_shows_the_name_as_text(browser, page, stream):
    assert browser.find_element("tag name", "h1").text == browser.title == NAME
    assert page("image").get_property("naturalWidth") == 72
    assert not re.search(r"""(src|href)=["'](?!data:)|url\(""", stream.with_name("page.html").read_text())


def test_stepping_through_frames_shows_their_bits(browser, page, arrays):
    page("next").click()
    assert page("status").text.startswith("Frame 1: B")
    ActionChains(browser).send_keys(Keys.ARROW_RIGHT * 2).perform()
    assert page("status").text.startswith("Frame 2:")
    page("timeline").find_element("tag name", "div").click()
    assert page("status").text.startswith("Frame 0: I")
    assert page("elements").text.splitlines()[-1].split()[1] == f"{arrays['element_bits'][0].sum():,.0f}"


def test_each_overlay_draws_and_the_pointer_finds_its_block(browser, page):
    ActionChains(browser).send_keys(Keys.END).perform()
    assert browser.execute_script(COUNT_PAINTED) > 0
    page("partition").click()
    assert browser.execute_script(COUNT_PAINTED) == 0
    page("motion").click()
    with_motion = browser.execute_script(COUNT_PAINTED)
    assert with_motion > 0
    browser.execute_script("blocksOf(stream.frames[2])[0].deformation = [[0, -0.02], [0.02, 0]]")
    page("lie").click()
    assert browser.execute_script(COUNT_PAINTED) > with_motion
    for fill, label in {"predictor": "block: ", "mode": "%", "bits": "bpp", "qp": "QP "}.items():
        Select(page("fill")).select_by_value(fill)
        assert label in page("legend").text
    picture = page("image").get_attribute("src")
    Select(page("base")).select_by_value("residual")
    assert page("image").get_attribute("src") != picture
    ActionChains(browser).move_to_element(page("stage")).perform()
    assert re.search(r"from frame 0 (4|3\.\d+|4\.\d+), ", page("block").text)
