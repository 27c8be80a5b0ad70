"""The report in headless Chromium."""

import shutil

import numpy as np
import pytest
from scenes import MARKUP, ROCK, in_box, joint, loaded, tunnel
from verification import CASES

import keyblock
from keyblock.report.colouring import FaceMap, by_value
from keyblock.report.page import view_page, write_report
from keyblock.report.scene import Budget
from keyblock.report.view_data import Extras
from keyblock.studies.face_map import face_cells

_FLAGS = ["--disable-quic", "--disable-background-networking", "--use-angle=swiftshader", "--enable-unsafe-swiftshader"]
_PICTURE = """async () => {
    await new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)));
    const copy = new OffscreenCanvas(90, 45).getContext("2d");
    copy.drawImage(document.getElementById("canvas"), 0, 0, 90, 45);
    return copy.getImageData(0, 0, 90, 45).data.join(" ");
}"""


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if found is None:
        pytest.skip("no Chromium on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=found, args=_FLAGS)


@pytest.fixture
def visit(browser, tmp_path):
    """Opens tmp_path/report.html. The test fails if the page logs an error or asks for anything else."""
    page, faults = browser.new_page(viewport={"width": 640, "height": 560}), []
    address = (tmp_path / "report.html").as_uri()
    page.set_default_timeout(120_000)
    page.on("console", lambda line: faults.append(line.text) if line.type == "error" or "GL_" in line.text else None)
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("request", lambda request: faults.append(request.url) if request.url != address else None)

    def visit(result=None, **keys):
        if result is not None:
            write_report(tmp_path / "report.html", result, **keys)
        page.goto(address)
        page.frames[-1].wait_for_selector("body[data-loaded]", state="attached")
        return page

    yield visit
    page.close()
    assert [fault for fault in faults if "GL_CLOSE_PATH_NV" not in fault] == []  # a driver's hint on speed


def picture(page):
    return np.array(page.evaluate(_PICTURE).split(), int).reshape(45, 90, 4)[..., :3]


def warm_pixels(page):
    """Failed blocks are red or orange; rock, scar and stable blocks are not."""
    red, _, blue = picture(page).T
    return np.count_nonzero(red - blue > 60)


def test_the_slider_takes_failed_blocks_away(visit):
    result = loaded()
    page, last = visit(result), result.summary["iterations"]
    assert warm_pixels(page) > 100
    page.fill("#iteration", str(last))
    assert warm_pixels(page) == 0
    assert f"{result.summary['status_counts']['failed']} blocks" in page.inner_text("#removed")
    assert "scar" in page.inner_text("#legend")


def test_a_click_shows_the_block_under_the_pointer(visit):
    """In plan, with north up, the wedge lies south of the middle and the fixed rock north of it."""
    face = keyblock.Face(name="face", dip=80, dip_direction=180, point=(0, 0, 0))
    volume = keyblock.Volume(box=[[-10, -1, -2], [10, 19, 10]], face=[face])
    result = keyblock.analyze(in_box([joint(55, 140, [0, 0, 0]), joint(55, 220, [0, 0, 0])]).replace(volume=volume))
    (wedge,) = (block for block in result if block.status == "failed")
    page = visit(result)
    page.click("#plan")
    before, box = picture(page), page.locator("#canvas").bounding_box()
    rows, columns = np.nonzero(before[..., 0] - before[..., 2] > 60)
    assert rows.mean() > 45 / 2
    page.click("#canvas", position={"x": box["width"] * columns.mean() / 90, "y": box["height"] * rows.mean() / 45})
    card = page.inner_text("#card")
    assert f"Block {wedge.id}" in card and f"{wedge.factor_of_safety:.3f}" in card
    assert f"{wedge.trend:.1f} / {wedge.plunge:.1f}" in card and "weight" in card
    assert page.locator("#card tr.carries").count() == 2
    assert page.inner_text("#blocks tr.selected td") == str(wedge.id)
    assert (picture(page) != before).any()


def test_the_table_sorts_filters_and_selects(visit):
    table = loaded().table
    page = visit(loaded())
    page.select_option("#status", "failed")
    page.fill("#filter", "volume > 0.5 group >= 0")
    chosen = table[(table["status"] == "failed") & (table["volume"] > 0.5) & (table["group"] >= 0)]
    assert f"of {len(chosen)}," in page.inner_text("#matches")
    page.click("#blocks th[title=volume]")
    assert page.locator("#blocks td:first-child").all_inner_texts() == [
        str(id) for id in chosen["id"][np.argsort(chosen["volume"])][:15]
    ]
    page.click("#blocks tbody tr")
    assert f"Group {chosen[int(chosen['volume'].argmin())]['group']}" in page.inner_text("#card")
    assert "earthquake" in page.inner_text("#card")


def test_every_control_changes_the_picture(visit):
    page = visit(loaded())
    steps = [lambda id=id: page.click(id) for id in ("#joints", "#joints", "#water", "#bolts", "#front")]
    steps += [lambda index=index: page.select_option("#colouring", index=index) for index in (1, 2, 3)]
    steps += [lambda: page.select_option("#shown", "failed"), lambda: page.click("#ghost")]
    before = picture(page)
    for step in steps:
        step()
        before, earlier = picture(page), before
        assert (before != earlier).any()


def test_added_colourings_are_shown_and_names_stay_text(visit):
    result = loaded()
    cells = face_cells(result.blocks, 2)
    x = cells.vertices[cells.start[:-1], 0]
    ground = FaceMap(MARKUP, cells, 1.0 * (x > x.mean()))
    notes = {"note": np.full(len(result), MARKUP, object)}
    page = visit(result, title=MARKUP, extras=Extras([by_value("Weight", result.table["weight"])], [ground], notes))
    page.click("#plan")
    west, east = picture(page)[22, [35, 55]]
    assert west[1] > 150 > 60 > east[1]  # pale yellow and dark purple
    page.click("#blocks tbody tr")
    for place in ("h1", "#legend", "#card", "#blocks"):
        assert MARKUP in page.inner_text(place)
    assert page.evaluate("window.ran") is None


def test_a_large_job_says_what_it_left_out(visit, tmp_path):
    (tmp_path / "report.html").write_text(view_page(loaded(), budget=Budget(blocks=10, joints=5, bolts=1)), "utf-8")
    page = visit()
    notes = " ".join(page.locator(".omission").all_inner_texts())
    assert f"{loaded().summary['status_counts']['failed'] - 10} failed" in notes
    assert "5 of 72 joints" in notes and "bolts are drawn" in notes
    assert "failed, not listed" in page.inner_text("#legend")


def test_a_tunnel_s_wedges_are_seen_in_a_notebook(visit, tmp_path):
    (tmp_path / "report.html").write_text(tunnel().plot(height=500)._repr_html_(), "utf-8")
    frame = visit().frames[-1]
    assert warm_pixels(frame) > 3
    frame.select_option("#shown", "all")
    assert warm_pixels(frame) == 0


def test_a_model_without_joints(visit):
    page = visit(keyblock.analyze(keyblock.Model(volume=keyblock.Volume(box=[[0, 0, 0], [1, 1, 1]]), rock=ROCK)))
    assert page.inner_text("#removed") == "No block fails"
    assert (picture(page) < 240).mean() > 0.1


def test_a_mechanism_moves_and_chains_of_force_are_drawn(visit):
    page = visit(keyblock.analyze(keyblock.load(CASES / "equilibrium" / "goodman-bray-38.66.toml")))
    page.select_option("#shown", "loose")
    plain = picture(page)
    page.check("#chains")
    assert (picture(page) != plain).any()
    assert "force in joints, up to" in page.inner_text("#legend")
    page.uncheck("#chains")
    assert "toppling, 60,800 m³, holds at 1.02" in page.inner_text("#mechanism")
    page.select_option("#mechanism", index=1)
    assert len({picture(page).tobytes() for _ in range(30)}) > 2


def test_loads_and_shotcrete_can_be_switched_off(visit):
    model = in_box(
        [],
        surface_load=[keyblock.SurfaceLoad(region=keyblock.Region(box=[[0, 0, 0], [4, 10, 11]]), pressure=10)],
        shotcrete=[
            keyblock.Shotcrete(
                region=keyblock.Region(box=[[5, 0, 0], [10, 10, 11]]), thickness=0.1, shear_strength=900, unit_weight=24
            )
        ],
    )
    page = visit(keyblock.analyze(model))
    for name in ("loads", "shotcrete"):
        before = picture(page)
        assert name in page.inner_text("#legend")
        page.uncheck(f"#{name}")
        assert (picture(page) != before).any() and name not in page.inner_text("#legend")


def test_in_print_the_scale_bar_stays_true_and_the_table_says_that_it_is_cut_short(visit):
    page = visit(loaded())

    def shares():
        picture(page)
        canvas, bar = (page.locator(name).bounding_box() for name in ("#canvas", "#scale"))
        return canvas["width"] / canvas["height"], bar["width"] / canvas["width"] / float(
            page.inner_text("#scale")[:-2]
        )

    on_screen = shares()
    page.emulate_media(media="print")
    assert shares() == pytest.approx(on_screen, rel=0.01)
    assert page.is_visible("#printed") and "Rows 1 to 15 of" in page.inner_text("#printed")
    assert "cut short" in page.inner_text("#printed")


def test_the_page_fits_a_phone(visit):
    page = visit(loaded())
    page.set_viewport_size({"width": 390, "height": 800})
    page.click("#blocks tbody tr")
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    for name in ("#canvas", "#card"):
        box = page.locator(name).bounding_box()
        assert box["width"] > 350 and box["height"] > 300


def test_the_slider_shows_each_stage(visit):
    benches = keyblock.Benches(height=5, face_angle=80, berm_width=2, count=2)
    stages = [keyblock.Stage(name=MARKUP, benches=1), keyblock.Stage(benches=2)]
    model = keyblock.Model(
        volume=keyblock.Volume(benches=benches, stage=stages),
        rock=[keyblock.Rock(unit_weight=27)],
        properties={"smooth": keyblock.MohrCoulomb(friction_angle=20)},
        joint=[
            keyblock.Joint(dip=60, dip_direction=way, center=(0, 2.9, 6), properties="smooth") for way in (140, 220)
        ],
    )
    page = visit(result := keyblock.analyze(model))
    frame = page.frame_locator("#stageView")
    assert page.inner_text("#stageLabel").startswith(f"1 of 2, {MARKUP}")
    frame.locator("#removed", has_text="Before any failure").wait_for()
    page.fill("#stageSlider", "2")
    frame.locator("#removed", has_text="After iteration 1").wait_for()
    assert page.inner_text("#stageLabel") == f"2 of 2: {result.stages[1]['failed_volume']:.3g} m³ falls"
