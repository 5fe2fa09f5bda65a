"""The page of `lievc inspect`, in a real browser."""

import os
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.select import Select
from selenium.webdriver.support.wait import WebDriverWait

import lievc
from lievc.video.image_writer import eight_bit_picture
from tests.support import ROOT, run, save

NAME = "a&amp;b $name.lie" if os.name == "nt" else "<img src=x onerror=alert(1)> & $name.lie"
OFFLINE = (
    "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND",
)  # fmt: skip
READ_CANVAS = """
const canvas = document.querySelector(arguments[0]), { width, height } = canvas;
const { data } = canvas.getContext("2d").getImageData(0, 0, width, height);
return arguments[1] ? data.filter((alpha, i) => i % 4 == 3 && alpha).length : [height, width, [...data]];
"""
PLUGINS = {
    "filters": "dering",
    "reference_makers": "midway",
    "intra_predictors": "ramps",
    "transforms": "haar",
}


class Page:
    """Every action waits until the page has drawn its result."""

    def __init__(self, browser):
        self.browser = browser

    def open(self, *words):
        self.path = words[0].with_name("page.html")
        run("inspect", *words, "-o", self.path)
        self.browser.get(self.path.as_uri())
        self.settle()

    def __getitem__(self, selector):
        return self.browser.find_element("css selector", selector)

    def wait(self, condition):
        WebDriverWait(self.browser, 60, 0.02).until(lambda _: condition())

    def settle(self):
        self.wait(lambda: self["#panes"].get_attribute("aria-busy") == "false")

    def click(self, selector):
        self[selector].click()
        self.settle()

    def press(self, keys):
        ActionChains(self.browser).send_keys(keys).perform()
        self.settle()

    def choose(self, selector, text):
        Select(self[selector]).select_by_visible_text(text)
        self.settle()

    def point_at(self, selector, x, y, format):
        stage = self[f"{selector} .stage"]
        size = stage.size
        offset = (
            size["width"] * ((x + 0.5) / format.width - 0.5),
            size["height"] * ((y + 0.5) / format.height - 0.5),
        )
        ActionChains(self.browser, duration=0).move_to_element_with_offset(
            stage, *map(round, offset)
        ).perform()

    def pixels(self, pane):
        height, width, data = self.browser.execute_script(READ_CANVAS, f"{pane} .image")
        return np.reshape(data, (height, width, 4))[..., :3]

    def overlay_area(self, pane="#left"):
        return self.browser.execute_script(READ_CANVAS, f"{pane} .overlay", True)

    def shares(self):
        entries = re.findall(r"(.+): ([\d.]+)%", self["#left .legend"].text)
        return {label: float(share) for label, share in entries}


@pytest.fixture(scope="module")
def browser():
    binary, driver = shutil.which("chromium") or shutil.which("google-chrome"), shutil.which("chromedriver")
    if not binary or not driver:
        pytest.skip("Chromium and its driver are not installed")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in (*OFFLINE, "--window-size=1100,900", *["--no-sandbox"] * is_root):
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        yield browser


@pytest.fixture
def page(browser):
    """The script must have logged no error by the end."""
    yield Page(browser)
    assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []


@pytest.fixture(scope="module")
def source(tmp_path_factory, small_clip):
    return save(tmp_path_factory.mktemp("inspect") / "source.y4m", small_clip.format, small_clip.frames[:3])


@pytest.fixture(scope="module")
def stream(source):
    lievc.encode(source, source.with_name(NAME), qp=27)
    return source.with_name(NAME)


def test_the_page_needs_no_other_file_and_shows_the_name_as_text(page, stream):
    page.open(stream)
    assert page["h1"].text == page.browser.title == NAME
    assert not re.search(r"""(src|href)=["'](?!data:)|url\(""", page.path.read_text("utf-8"))


def test_stepping_and_playing(page, stream):
    traces = list(lievc.trace(stream))
    page.open(stream, "--fps", 4)
    page.click("#next")
    assert (page["#status"].text, page["#left .facts"].text[0]) == ("Frame 1", "B")
    page.press(Keys.ARROW_RIGHT * 2)
    assert page["#status"].text == "Frame 2"
    page.click("#timeline > div")
    total = page["#elements"].text.splitlines()[-1].split()[1]
    assert int(total.replace(",", "")) == pytest.approx(sum(traces[0].element_bits.values()), abs=1)

    page.browser.execute_script(
        "window.seen = [];"
        "const note = () => seen.push($('status').textContent);"
        "new MutationObserver(note).observe($('status'), { childList: true });"
    )
    page.press(" ")
    page.wait(lambda: page.browser.execute_script("return seen.length") >= 4)
    assert page["#play"].text == "Pause"
    page.click("#play")
    seen = page.browser.execute_script("return seen")
    assert seen[:4] == ["Frame 1", "Frame 2", "Frame 0", "Frame 1"]
    page.choose("#plane", "Y")
    np.testing.assert_array_equal(page.pixels("#left")[..., 0], traces[len(seen) % 3].frame[0])
    assert page["#play"].text == "Play"


def test_a_stream_at_half_its_frame_rate_plays_at_its_own(page, stream, small_clip, tmp_path):
    lievc.extract(stream, half := tmp_path / "half.lie", frame_rate="1/2")
    page.open(half)
    milliseconds = page.browser.execute_script(
        "let asked; performance.now = () => 0;"
        "window.setTimeout = (resume, delay) => (asked = delay);"
        "$('play').click(); return asked"
    )
    assert milliseconds == pytest.approx(2000 / float(small_clip.format.frame_rate))


def test_each_overlay_draws_and_the_pointer_finds_its_block(page, stream, small_clip):
    page.open(stream)
    page.click("#next")
    assert page.overlay_area() > 0
    page.click("#partition")
    assert page.overlay_area() == 0
    page.click("#motion")
    with_motion = page.overlay_area()
    assert with_motion > 0
    page.browser.execute_script("blocksOf(frames[1])[0].deformation = [[0, -0.02], [0.02, 0]]")
    page.click("#lie")
    assert page.overlay_area() > with_motion
    for fill in ("predictor", "mode", "reference", "transform", "bits", "QP"):
        page.choose("#fill", fill)
        assert sum(page.shares().values()) == pytest.approx(100, abs=0.5)

    trace = list(lievc.trace(stream))[1]
    block = trace.blocks[trace.blocks["predictor"] >= 0][-1]
    x, y = int(block["x"]) + 2, int(block["y"]) + 4
    page.point_at("#left", x, y, small_clip.format)
    details, side = page["aside .block"].text, block["reference"].argmax()
    assert f"at {x}, {y} Y {trace.frame[0][y, x]}, U {trace.frame[1][y // 2, x // 2]}," in details
    assert f"{block['width']}×{block['height']} at {block['x']}, {block['y']}" in details
    assert (
        "from frame {} {:g}, {:g} pixels".format(block["reference"][side], *block["vector"][side]) in details
    )


def test_two_streams_and_the_source_side_by_side(page, stream, source, small_clip):
    lievc.encode(source, other := source.with_name("other.lie"), qp=40)
    first, second, original = (lievc.decode(stream)[0], lievc.decode(other)[0], small_clip.frames[0])
    page.open(stream, other, "--source", source)

    def assert_difference(left, right):
        expected = (128 + 4 * (left[0].astype(int) - right[0])).clip(0, 255)
        np.testing.assert_array_equal(page.pixels("#difference")[..., 0], expected)

    def assert_psnr(pane, reference, distorted):
        scores = lievc.compare(reference, distorted, ssim=False).per_frame[0]
        assert (
            "PSNR Y {psnr_y:.2f} dB, U {psnr_u:.2f} dB, V {psnr_v:.2f} dB".format(**scores) in page[pane].text
        )

    boxes = [page[f"{pane} .image"].rect for pane in ("#left", "#right", "#difference")]
    assert len({box["y"] for box in boxes}) == 1
    assert boxes[0]["x"] + boxes[0]["width"] <= boxes[1]["x"] <= boxes[2]["x"] - boxes[1]["width"]
    assert_difference(first, second)
    assert_psnr("#left", source, stream)
    assert_psnr("#right", source, other)
    assert_psnr("#difference", stream, other)
    page.click("#partition")
    assert page.overlay_area("#left") > page.overlay_area("#right") > page.overlay_area("#difference") == 0
    page.choose("#right .choice", "source.y4m: source")
    assert_difference(first, original)
    page.press("s")
    assert_difference(original, first)

    page.choose("#zoom", "×8")
    page.browser.execute_script("left.viewport.scrollLeft = 40")
    page.wait(lambda: page["#difference .viewport"].get_property("scrollLeft") == 40)


def test_every_stage_of_a_stream_with_plug_ins_is_shown_exactly(page, source):
    flags = [word for name in PLUGINS.values() for word in ("--plugin", ROOT / f"examples/{name}.py")]
    chosen = [word for kind, name in PLUGINS.items() for word in ("--" + kind.replace("_", "-"), name)]
    run("encode", source, "-o", stream := source.with_name("stages.lie"), "--qp", 17, *flags, *chosen)
    traces = list(lievc.trace(stream))
    page.open(stream, *flags)
    page.choose("#plane", "Y")
    page.choose("#gain", "×1")
    page.click("#next")
    trace = traces[1]
    filters, pictures = list(trace.filter_inputs), [*trace.filter_inputs.values(), trace.frame]
    assert "dering" in filters
    expected = {
        "reference made by midway": trace.made["midway"][0],
        "prediction": trace.prediction[0],
        "residual": 128 + trace.residual[0],
        "before the loop filters": trace.unfiltered[0],
    }
    for name, before, after in zip(filters, pictures, pictures[1:], strict=False):
        expected |= {f"after {name}": after[0], f"change by {name}": 128 + after[0].astype(int) - before[0]}
    for label, samples in expected.items():
        page.choose("#left .choice", label)
        np.testing.assert_array_equal(page.pixels("#left")[..., 0], samples, label)

    for fill, label, plugin in (
        ("predictor", "intra, ramps", "intra predictor ramps"),
        ("transform", "haar", "transform haar"),
        ("reference", "made picture", "reference maker midway"),
    ):
        page.choose("#fill", fill)
        trace = max(traces, key=lambda each: each.plugin_shares[plugin])
        page.click(f"#timeline > :nth-child({trace.index + 1})")
        assert page.shares()[label] == pytest.approx(100 * trace.plugin_shares[plugin], abs=0.1)

    page.press(Keys.HOME)
    page.choose("#left .choice", "levels")
    red, _, blue = np.moveaxis(page.pixels("#left"), 2, 0)
    np.testing.assert_array_equal(np.sign(red - blue), np.sign(traces[0].levels[0]))
    page.choose("#left .choice", "reference made by midway")
    assert page["#left .facts"].text == "not in this frame"


@pytest.mark.parametrize(
    "layout",
    [
        {"chroma": "420", "bit_depth": 10, "matrix": "bt709"},
        {"chroma": "422", "color_range": "full"},
        {"chroma": "444", "matrix": "gbr", "color_range": "full", "from_rgb": True},
        {"chroma": "400"},
    ],
    ids=lambda layout: layout["chroma"],
)
def test_the_colors_are_those_of_a_decoded_image(page, tmp_path, noise_frames, layout):
    format = lievc.VideoFormat(19, 13, **layout)
    [(luma, *chroma)] = noise_frames(format, 1)
    # Flat chroma, since the page repeats it where an image interpolates.
    frame = (
        luma,
        *(
            np.full_like(plane, share * format.peak)
            for plane, share in zip(chroma, (0.3, 0.65), strict=False)
        ),
    )
    lievc.encode(lievc.Video("noise", format, [frame]), tmp_path / "a.lie", lossless=True, preset="fast")
    page.open(tmp_path / "a.lie")
    assert np.abs(page.pixels("#left") - np.atleast_3d(eight_bit_picture(frame, format))).max() <= 2


def test_an_8_bit_source_is_measured_against_a_10_bit_stream(page, source, small_clip, tmp_path):
    deep = [tuple(plane.astype(np.uint16) << 2 for plane in small_clip.frames[0])]
    lievc.encode(
        lievc.Video("deep", replace(small_clip.format, bit_depth=10), deep), tmp_path / "a.lie", qp=20
    )
    page.open(tmp_path / "a.lie", "--source", source)
    psnr = lievc.compare(source, tmp_path / "a.lie", frames=1, ssim=False).psnr_y
    assert f"PSNR Y {psnr:.2f} dB" in page["#difference .facts"].text
