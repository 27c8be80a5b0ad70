"""Grids and laser scans as GDAL and laspy write them: no data, units and coordinate systems."""

import struct

import laspy
import numpy as np
import pytest
import rasterio
from rasterio import CRS, Affine
from site_files import ramp, volume_above

import keyblock
from keyblock.io.read import las, raw_mesh, thinning

US_FOOT = 1200 / 3937
ROW, COLUMN = np.mgrid[:32, :48]
HEIGHTS = 500 + COLUMN + ROW / 2
PLACE = Affine(2, 0, 500_000, 0, -2, 4_000_064)
POINTS = np.column_stack([500_001 + 2 * COLUMN.ravel(), 4_000_063 - 2 * ROW.ravel(), HEIGHTS.ravel()])
WEST = COLUMN < 32
TILED = {"tiled": True, "blockxsize": 16, "blockysize": 16}


def grid(path, transform=PLACE, crs="EPSG:32611", dtype="float64", driver="GTiff", count=1, **options):
    shape = {"width": 48, "height": 32, "count": count, "dtype": dtype}
    return rasterio.open(path, "w", driver=driver, transform=transform, crs=crs, **shape, **options)


def write(path, heights=HEIGHTS, **options):
    with grid(path, **options) as file:
        file.write(heights.astype(file.dtypes[0]), 1)
    return path


def read(path, **keys):
    return keyblock.read(keyblock.Mesh, path, **keys)


def assert_ground(mesh, points=POINTS, note=""):
    order = np.lexsort((mesh.vertices[:, 0].round(3), -mesh.vertices[:, 1].round(3)))
    np.testing.assert_allclose(mesh.vertices[order], points, atol=2e-3, rtol=0)
    assert len(mesh.notes) == bool(note), mesh.notes
    assert note in "".join(mesh.notes)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.tif", {"compress": "lzw", "predictor": 3, "dtype": "float32"}),
        ("a.tif", {"compress": "zstd", "bigtiff": "yes", **TILED}),
        ("a.dem", {}),
        ("a.img", {"driver": "HFA"}),
        ("a.bil", {"driver": "EHdr", "dtype": "float32"}),
        ("a.grd", {"driver": "GS7BG"}),
        ("a.asc", {"driver": "AAIGrid"}),
    ],
)
def test_formats(tmp_path, name, options):
    assert_ground(read(write(tmp_path / name, **options)))


def test_pixels_as_points_turned_grids_and_world_files(tmp_path):
    with grid(tmp_path / "a.tif") as file:
        file.update_tags(AREA_OR_POINT="Point")
        file.write(HEIGHTS, 1)
    assert_ground(read(tmp_path / "a.tif"))
    turned = Affine(-2, 0, 500_096, 0, 2, 4_000_000)
    assert_ground(read(write(tmp_path / "b.tif", HEIGHTS[::-1, ::-1], transform=turned)))
    with pytest.warns(rasterio.errors.NotGeoreferencedWarning):
        write(tmp_path / "c.tif", transform=None, crs=None)
    with pytest.raises(keyblock.InputError, match="no georeferencing"):
        read(tmp_path / "c.tif")
    for encoding in ("ascii", "utf-8-sig", "utf-16"):
        (tmp_path / "c.tfw").write_text("2\n0\n0\n-2\n500001\n4000063\n", encoding)
        assert_ground(read(tmp_path / "c.tif"))


@pytest.mark.parametrize("way", ["value", "lerc", "mask", "msk", "alpha", "sparse", "sparse without a value"])
def test_no_data(tmp_path, way):
    options = {
        "value": {"nodata": 0},
        "lerc": {"compress": "lerc"},
        "alpha": {"count": 2, "alpha": "yes"},
        "sparse": {"sparse_ok": True, "nodata": -1, **TILED},
        "sparse without a value": {"sparse_ok": True, **TILED},
    }.get(way, {})
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=way == "mask"), grid(tmp_path / "a.tif", **options) as file:
        if way.startswith("sparse"):
            file.write(HEIGHTS[:, :32], 1, window=((0, 32), (0, 32)))
        else:
            file.write(np.where(WEST, HEIGHTS, np.nan if way == "lerc" else 0), 1)
        if way in ("mask", "msk"):
            file.write_mask(WEST)
        if way == "alpha":
            file.write(WEST * 255.0, 2)
    assert (tmp_path / "a.tif.msk").exists() == (way == "msk")
    assert_ground(
        read(tmp_path / "a.tif"), POINTS[WEST.ravel()], "2 tiles that the file leaves out" * ("without" in way)
    )


def test_zeros_and_whole_metres_are_noticed(tmp_path):
    assert "set nodata = 0" in read(write(tmp_path / "a.tif", HEIGHTS * WEST)).notes[0]
    assert_ground(read(tmp_path / "a.tif", nodata=0), POINTS[WEST.ravel()])
    assert "false terraces" in read(write(tmp_path / "b.tif", HEIGHTS * 0.7, dtype="int16")).notes[0]


@pytest.mark.parametrize("crs", ["EPSG:32611", "EPSG:26911+5703"])
def test_scale_and_offset(tmp_path, crs):
    with grid(tmp_path / "a.tif", dtype="int16", crs=crs) as file:
        file.scales, file.offsets = (0.01,), (400,)
        file.write(np.rint((HEIGHTS - 400) * 100).astype("int16"), 1)
    assert_ground(read(tmp_path / "a.tif"))


@pytest.mark.parametrize("name", ["a.tif", "a.asc"])
@pytest.mark.parametrize(
    ("crs", "plan", "height", "note"),
    [
        ("EPSG:2227+6360", US_FOOT, US_FOOT, 'units = "us-ft"'),
        ("EPSG:2227+5703", US_FOOT, 1, 'units = "us-ft"'),
        ("EPSG:2222", 0.3048, 0.3048, "gives no unit for heights"),
        ("EPSG:26911+6360", 1, US_FOOT, "the heights are in US survey feet"),
    ],
)
def test_plan_and_height_have_their_own_units(tmp_path, name, crs, plan, height, note):
    shift = np.array([13e5, -34e5, 0]) * ("2227" in crs) + np.array([-3e5, -38e5, 0]) * ("2222" in crs)
    place = Affine(*np.array([2, 0, 500_000 + shift[0], 0, -2, 4_000_064 + shift[1]]) / plan)
    write(tmp_path / name, HEIGHTS / height, transform=place, crs=crs, driver="GTiff" if "tif" in name else "AAIGrid")
    if name == "a.asc":
        (tmp_path / "a.prj").write_text(CRS.from_user_input(crs).to_wkt(version="WKT1_ESRI"))
    assert_ground(read(tmp_path / name), POINTS + shift, note)


def test_the_band_and_the_keys_give_units_too(tmp_path):
    with grid(tmp_path / "a.tif") as file:
        file.units = ("ft",)
        file.write(HEIGHTS / 0.3048, 1)
    assert_ground(read(tmp_path / "a.tif"), note="the heights are in feet")
    assert_ground(read(tmp_path / "a.tif", height_units="ft"))
    as_stored = POINTS / [1, 1, 0.3048]
    assert_ground(read(tmp_path / "a.tif", units="m"), as_stored, "says that heights are in feet")
    assert_ground(read(tmp_path / "a.tif", ignore_crs=True), as_stored)
    write(tmp_path / "b.asc", HEIGHTS / US_FOOT, driver="AAIGrid")
    (tmp_path / "b.prj").write_text("Projection    UTM\nZone          11\nZunits        FEET\nUnits         METERS\n")
    assert_ground(read(tmp_path / "b.asc"), note="the heights are in US survey feet")


@pytest.mark.parametrize("projected", [False, True])
def test_a_local_grid_in_feet(tmp_path, projected):
    place = Affine(*np.array(PLACE[:6]) / 0.3048)
    path = write(tmp_path / "a.tif", HEIGHTS / 0.3048, transform=place, crs='LOCAL_CS["Mine",UNIT["foot",0.3048]]')
    if projected:  # as some other programs mark it
        data, raster_type = path.read_bytes(), struct.pack("<4H", 1025, 0, 1, 1)
        assert raster_type in data
        path.write_bytes(data.replace(raster_type, struct.pack("<4H", 1024, 0, 1, 1)))
    assert_ground(read(path), note="x and y are in feet")


def test_a_prj_beside_a_cloud_warns(tmp_path):
    np.savetxt(tmp_path / "a.xyz", POINTS)
    (tmp_path / "a.prj").write_text(CRS.from_epsg(2227).to_wkt())
    assert_ground(read(tmp_path / "a.xyz"), note="has US survey feet in plan")
    assert_ground(read(tmp_path / "a.xyz", units="m"))


def test_web_mercator_is_refused_with_the_zone_to_use(tmp_path):
    write(tmp_path / "a.tif", crs="EPSG:3857")
    for keys in ({}, {"units": "m"}):
        with pytest.raises(keyblock.InputError, match=r"Mercator .* 1\.21 times .*EPSG:32631"):
            read(tmp_path / "a.tif", **keys)
    assert_ground(read(tmp_path / "a.tif", ignore_crs=True))


def test_degrees_are_refused_unless_the_coordinates_deny_them(tmp_path):
    write(tmp_path / "a.tif", crs="EPSG:4326", transform=Affine(1e-4, 0, 11, 0, -1e-4, 46))
    with pytest.raises(keyblock.InputError, match="in degrees of longitude"):
        read(tmp_path / "a.tif", units="m")
    with pytest.raises(keyblock.InputError, match='as in units = "m"'):
        read(write(tmp_path / "b.tif", crs="EPSG:4326"))
    assert_ground(read(tmp_path / "b.tif", units="m"))


def test_damaged_and_other_images(tmp_path):
    data = write(tmp_path / "a.tif", nodata=-99).read_bytes()
    for damaged in (data[:-900], data.replace(struct.pack("<HH", 42113, 2), struct.pack("<HH", 42113, 99))):
        (tmp_path / "a.tif").write_bytes(damaged)
        with pytest.raises(keyblock.InputError, match="damaged"):
            read(tmp_path / "a.tif")
    with pytest.raises(keyblock.InputError, match="3 bands"):
        read(write(tmp_path / "b.tif", count=3, dtype="uint8"))


def test_tiles_that_differ_where_they_overlap(tmp_path):
    tiles = [
        write(tmp_path / "a.tif"),
        write(tmp_path / "b.tif", HEIGHTS + 41, transform=Affine(2, 0, 500_080, 0, -2, 4_000_064)),
    ]
    assert "differ there by up to 1 m" in read(tiles).notes[0]


def write_las(path, points, classes=0, form=6, records=(), withheld=False):
    header = laspy.LasHeader(point_format=form, version="1.4" if form > 5 else "1.2")
    header.scales, header.offsets = [1e-3] * 3, points.min(axis=0).round()
    header.vlrs.extend(records)
    cloud = laspy.LasData(header)
    cloud.x, cloud.y, cloud.z = points.T
    cloud.classification = np.broadcast_to(classes, len(points)).astype("uint8")
    cloud.withheld = np.broadcast_to(withheld, len(points)).astype("uint8")
    cloud.write(path)
    return path


@pytest.mark.parametrize(("name", "form"), [("a.las", 0), ("a.las", 6), ("a.laz", 3), ("a.laz", 7)])
def test_las_classes(tmp_path, monkeypatch, name, form):
    monkeypatch.setattr(las, "_CHUNK", 500)
    points = np.vstack([POINTS, POINTS[:10] + np.array([1, -1, 9])])
    classes = np.r_[np.where(WEST.ravel(), 2, 1), [5] * 9, 2]
    path = write_las(tmp_path / name, points, classes, form, withheld=np.arange(len(points)) == len(points) - 1)
    assert_ground(read(path), POINTS[WEST.ravel()], "512 points of class 1 (unclassified), 9 points of class 5")
    assert_ground(read(path, classes=[1, 2]))
    with pytest.raises(keyblock.InputError, match="holds only 512 points of class 1"):
        read(path, classes=[6])
    path.write_bytes(path.read_bytes()[:-300])
    with pytest.raises(keyblock.InputError, match="cut short"):
        read(path)


def test_las_units(tmp_path):
    wkt = laspy.vlrs.known.WktCoordinateSystemVlr(CRS.from_user_input("EPSG:26911+6360").to_wkt())
    keys = laspy.VLR(
        "LASF_Projection", 34735, record_data=struct.pack("<12H", 1, 1, 0, 2, 3072, 0, 1, 26911, 4099, 0, 1, 9003)
    )
    for form, record in ((6, wkt), (1, keys)):
        path = write_las(tmp_path / "a.las", POINTS / [1, 1, US_FOOT], form=form, records=[record])
        assert_ground(read(path), note="the heights are in US survey feet")


def test_las_is_thinned_chunk_by_chunk_as_if_at_once(tmp_path, monkeypatch):
    points = np.random.default_rng(0).uniform(0, [8, 8, 0.9], (5000, 3)).round(3)
    points[0] = 0
    path = write_las(tmp_path / "a.laz", points)
    monkeypatch.setattr(las, "_CHUNK", 700)
    monkeypatch.setattr(raw_mesh, "MAX_TRIANGLES", 1000)
    kept = read(path, thin=1).vertices
    assert sorted(kept.round(3).tolist()) == sorted(thinning.thinned(points, 1).tolist())
    for keys in ({}, {"thin": 0.1}):
        with pytest.raises(keyblock.InputError, match="thin the cloud"):
            read(path, **keys)


def test_las_tiles_are_triangulated_together(tmp_path):
    points = ramp()[0]
    tiles = [write_las(tmp_path / "a.las", points[:15]), write_las(tmp_path / "b.laz", points[5:])]
    assert volume_above(read(tiles)) == pytest.approx(8 * 8 * 7)
