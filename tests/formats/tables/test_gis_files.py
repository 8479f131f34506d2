"""Tables from Shapefiles, GeoPackage, KML and FlatGeobuf."""

import zipfile

import numpy as np
import pyogrio.raw
import pytest
import shapely

import apenv
from apenv import InputError
from support import cli

pytestmark = pytest.mark.filterwarnings("error", "ignore:these columns are not used")
ONE_EACH = {"capacity": 9, "install_cost": 1}
PLACES = {"Süd": (10.0012, 60.0031), "007": (10.0005, 60.0001), "c": (10.0091, 60.0017)}
DRIVERS = {".shp": "ESRI Shapefile", ".gpkg": "GPKG", ".fgb": "FlatGeobuf"}


def write(path, shapes=None, crs="EPSG:4326", **options):
    shapes = shapely.points(list(PLACES.values())) if shapes is None else shapes
    fields = {
        "id": np.array(list(PLACES), object),
        "demand": np.array([0.1, 2, 3], "f8" if path.suffix == ".shp" else "f4"),
    }
    kind = "Point" if shapes[0].geom_type == "Point" and path.suffix != ".gpkg" else "Unknown"
    wkb, driver = shapely.to_wkb(shapes), DRIVERS[path.suffix]
    pyogrio.raw.write(
        path,
        wkb,
        list(fields.values()),
        list(fields),
        crs=crs,
        driver=driver,
        geometry_type=kind,
        **options,
    )
    return path


def zipped(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return path


def kml(*folders, data=""):
    marks = "".join(
        f'<Placemark id="p.{number}"><name>{name}</name><ExtendedData><Data name="demand">'
        f"<value>{(0.1, 2, 3)[number]}</value></Data>{data.format(number)}</ExtendedData>"
        f"<Point><coordinates>{x},{y},9</coordinates></Point></Placemark>"
        for number, (name, (x, y)) in enumerate(PLACES.items())
    )
    inner = "".join(f"<Folder><name>{name}</name>{marks}</Folder>" for name in folders)
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{inner}</Document></kml>'


def check(path, **options):
    town = apenv.import_csv(path, path, **ONE_EACH, **options)
    found = dict(
        zip(town.meter_ids, zip(map(tuple, town.meter_xy), town.demand, strict=True), strict=True)
    )
    assert found == dict(zip(PLACES, zip(PLACES.values(), (0.1, 2, 3), strict=True), strict=True))


@pytest.mark.parametrize("ending", DRIVERS)
def test_each_format_under_any_name(tmp_path, ending):
    path = write(tmp_path / f"a{ending}")
    for part in list(tmp_path.iterdir()):
        part.rename(tmp_path / f"what?! {part.name.upper()}")
    check(tmp_path / f"what?! {path.name.upper()}")


def test_a_zipped_shapefile_in_a_subfolder(tmp_path):
    write(tmp_path / "a.shp")
    parts = {f"export/Poles{part.suffix}": part.read_bytes() for part in tmp_path.iterdir()}
    del parts["export/Poles.cpg"]
    check(zipped(tmp_path / "a.zip", parts | {"__MACOSX/export/._Poles.shp": "x", "README": "y"}))
    twice = parts | {name.replace("export", "old"): content for name, content in parts.items()}
    with pytest.raises(InputError, match="the layers are 'export/Poles', 'old/Poles'; choose"):
        check(zipped(tmp_path / "a.zip", twice))


def test_kml_has_its_labels_in_names_unless_its_data_has_ids(tmp_path):
    (path := tmp_path / "a.kml").write_text(kml("Homes"), "utf-8")
    check(path)
    check(zipped(tmp_path / "a.kmz", {"doc.kml": kml("Homes"), "files/pin.png": "x"}))
    link = "<kml><NetworkLink><Link><href>layers/b.kml</href></Link></NetworkLink></kml>"
    check(zipped(tmp_path / "b.kmz", {"doc.kml": link, "layers/b.kml": kml("Homes")}))
    path.write_text(kml("Homes", data='<Data name="id"><value>M{}</value></Data>'), "utf-8")
    assert apenv.import_csv(path, path, **ONE_EACH).meter_ids == ("M0", "M1", "M2")


def test_several_layers_are_listed_and_chosen(tmp_path):
    write(tmp_path / "town.gpkg", layer="poles")
    write(tmp_path / "town.gpkg", layer="Homes")
    command = (
        "import --sites town.gpkg --meters town.gpkg --capacity 9 --install-cost 1 --out a.json"
    )
    assert "the layers are 'poles', 'Homes'; choose one with --layer sites=NAME" in " ".join(
        cli(*command.split(), cwd=tmp_path).stderr.split()
    )
    done = cli(*command.split(), "--layer=sites=poles", "--layer=meters=homes", cwd=tmp_path)
    assert done.stderr == "warning: these columns are not used: 'demand' of the sites\n"
    with pytest.raises(InputError, match=r"unknown layer 'pole' .did you mean 'poles'"):
        check(tmp_path / "town.gpkg", layer="sites=pole")


def test_a_building_stands_at_a_point_inside_it(tmp_path, import_texts):
    yard = shapely.box(10.0001, 60.0001, 10.0009, 60.0009) - shapely.box(
        10.0002, 60.0002, 10.0008, 60.001
    )
    assert not yard.contains(yard.centroid)
    path = write(tmp_path / "a.gpkg", [yard, shapely.multipolygons([yard]), yard])
    feature = f'{{"type": "Feature", "id": 1, "geometry": {shapely.to_geojson(yard)}}}'
    texts = import_texts(
        feature, f'id,wkt\n1,"{yard.wkt}"\n', coordinates="lonlat", demand=1, **ONE_EACH
    )
    places = [*apenv.import_csv(path, path, **ONE_EACH).site_xy, *texts.site_xy, *texts.meter_xy]
    assert yard.contains(shapely.points(places)).all()


def test_features_without_a_place_or_of_another_shape(tmp_path):
    path = write(tmp_path / "a.gpkg", [shapely.Point(10.1, 60.1), None, shapely.Point()])
    with pytest.raises(InputError, match=r"2 of 3 features: feature 2 \('007'\).*--skip-unplaced"):
        check(path)
    with pytest.warns(UserWarning, match="left out"):
        assert apenv.import_csv(path, path, skip_unplaced=True, **ONE_EACH).site_ids == ("Süd",)
    with pytest.raises(InputError, match="feature 1: the geometry is a LineString"):
        check(write(tmp_path / "b.gpkg", [shapely.LineString([(0, 0), (1, 1)])] * 3))


def test_a_shapefile_without_its_system(tmp_path):
    path = write(tmp_path / "a.shp")
    path.with_suffix(".prj").unlink()
    with pytest.warns(UserWarning, match="names no reference system, and is read as degrees"):
        check(path)
    check(path, crs="EPSG:4326")


@pytest.mark.parametrize("ending", [".shp", ".shx", ".dbf", ".gpkg", ".fgb", ".kml", ".zip"])
def test_a_file_that_is_cut_short_is_refused(tmp_path, ending):
    path = tmp_path / f"a{ending if ending not in ('.shx', '.dbf') else '.shp'}"
    if ending == ".kml":
        path.write_text(kml("Homes"), "utf-8")
    elif ending == ".zip":
        zipped(path, {"doc.kml": kml("Homes")})
    else:
        write(path)
    whole = (part := path.with_suffix(ending)).read_bytes()
    for length in (len(whole) - 12, len(whole) // 2, 20):
        part.write_bytes(whole[:length])
        with pytest.raises(InputError, match=r"a\.\w+: .*(damaged|incomplete)"):
            check(path)


def test_archives_and_files_that_are_not_opened(tmp_path):
    path = write(tmp_path / "a.shp")
    other = f"<OGRVRTLayer name='a'><SrcDataSource>{path}</SrcDataSource></OGRVRTLayer>"
    other = f"<OGRVRTDataSource>{other}</OGRVRTDataSource>"
    with pytest.raises(InputError, match=r"is no \.kml file"):
        check(zipped(tmp_path / "a.kmz", {"doc.kml": other}))
    with pytest.raises(InputError, match="would unpack to"):
        check(zipped(tmp_path / "a.kmz", {"doc.kml": kml("Homes") + " " * 70_000_000}))
    with pytest.raises(InputError, match=r"name its \.shp"):
        check(path.with_suffix(".dbf"))
    path.with_suffix(".dbf").unlink()
    with pytest.raises(InputError, match=r"needs its a\.dbf"):
        check(path)


@pytest.mark.parametrize(
    ("sites", "meters"),
    [("town_26986.gpkg",) * 2, ("sites_2249.zip", "meters_3857.shp"), ("sites.csv", "meters.kml")],
)
def test_one_town_in_every_form(shared, sites, meters):
    def plan(sites, meters, **options):
        town = apenv.import_csv(
            shared / "town/gis" / sites, shared / "town/gis" / meters, install_cost=1, **options
        )
        result = apenv.solve(town, iterations=500)
        return apenv.summarise(town, result.assignment)["links"], result.cost

    layers = {"sites": "poles", "meters": "meters"} if sites == meters else None
    links, cost = plan("sites.csv", "meters.csv")
    assert plan(sites, meters, layer=layers) == (links, pytest.approx(cost, rel=0.005))


def test_no_table_in_an_archive_is_passed_over(tmp_path):
    twins = zipped(tmp_path / "a.zip", {"town.kml": kml("Homes"), "TOWN.kml": kml("Shops")})
    with pytest.raises(InputError, match=r"the layers are .*'Homes'.*'Shops'"):
        check(twins)
    with pytest.warns(UserWarning, match=r"it also holds 'north\.csv'"):
        check(zipped(tmp_path / "b.zip", {"south.kml": kml("Homes"), "north.csv": "id,x,y"}))
