"""The release as a GeoPackage: the study's own boundaries, with the models to publish."""

import shutil
import tempfile
import warnings
from pathlib import Path
from typing import Any

import pandas as pd
import pyogrio
import shapely

from saeflow.io.delimited import read_text
from saeflow.io.files import atomically
from saeflow.report import method, verdicts
from saeflow.report.contents import translated_notes
from saeflow.report.study_contents import StudyContents
from saeflow.study.layout import boundary_file
from saeflow.study.maps import area_codes, read_matched
from saeflow.study.spec import Geography

_MAPPED = ["estimate", "lower", "upper", "rse", "reliability", "publishable"]
_MAPPED += ["rank", "rank_lower", "rank_upper", "verdict", "verdict_within"]
_LISTED = ["area", "period", "n", "direct", "mse", *_MAPPED, "larger_area", "rank_within"]
_LISTED += ["rank_lower_within", "rank_upper_within", "notes"]
# So that no outcome's name, joined to one of these, can spell another outcome's field.
_LIMITS = {
    f"rank_{ours}{end}": f"rank_{theirs}{end}"
    for ours, theirs in (("lower", "from"), ("upper", "to"))
    for end in ("", "_within")
}


def save_geopackage(path: Path, contents: StudyContents) -> None:
    """The layer `areas` has each outcome's last period; the table `estimates` has every period."""
    study, say, codes = contents.study, contents.say, area_codes(contents.results.table)
    source = boundary_file(study)
    assert source is not None and study.geography is not None
    setting = Geography(file=source) if study.geography.map else study.geography
    setting = setting.model_copy(update={"contiguity": "queen", "tolerance": 0})
    shapes = read_matched(study, setting, codes)[0].shapes
    assert shapes is not None
    crs = _projection(source, setting.encoding or study.encoding)
    areas, tables = pd.DataFrame({"area": codes}, codes), []
    if contents.names is not None:
        areas["name"] = contents.names
    notes = [(say("Title"), " ".join([f"{contents.title}.", *contents.labels()]))]
    for outcome in contents.outcomes:
        release, verdict = outcome.chosen, verdicts.verdict(outcome, say)
        name = release.name.replace(" ", "_")
        areas = areas.join(
            release.latest.filter(_MAPPED).rename(columns=_LIMITS).add_prefix(f"{name}_")
        )
        tables.append(release.rows.filter(_LISTED).rename(columns=_LIMITS).assign(outcome=name))
        title = outcome.title + (f" ({release.period})" if release.period else "")
        notes.append((name, f"{title}. {verdict.headline} {verdict.reasons}"))
    estimates = pd.concat(tables, ignore_index=True)
    estimates["notes"] = translated_notes(estimates["notes"], say)
    about = {"layer_metadata": {"DESCRIPTION": notes[0][1]}}
    # GDAL wants the file to have its proper ending while it is written.
    with atomically(path) as scratch, tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "release.gpkg")
        _write(file, "areas", areas, **_geometry(shapes[codes]), crs=crs, **about)
        _write(
            file, "estimates", estimates[["outcome", *estimates.columns.drop("outcome")]], **about
        )
        notes += method.all_notes(contents)
        _write(file, "notes", pd.DataFrame(notes, columns=["topic", "note"]))
        shutil.move(file, scratch)


def _geometry(shapes: pd.Series) -> dict[str, Any]:
    geometry, kind = shapes.to_numpy(), "Unknown"
    if (shapely.area(geometry) > 0).all():
        # Repairing a shape can leave stray lines, which a layer of polygons cannot hold.
        parts, owner = shapely.get_parts(geometry, return_index=True)
        parts, inner = shapely.get_parts(parts, return_index=True)
        is_polygon = shapely.area(parts) > 0
        geometry = shapely.multipolygons(parts[is_polygon], indices=owner[inner][is_polygon])
        kind = "MultiPolygon"
    return {"geometry": shapely.to_wkb(geometry), "geometry_type": kind}


def _projection(source: Path, encoding: str | None) -> str | None:
    """GDAL is given the content, since it misreads some paths and encodings."""
    if source.suffix.lower() == ".shp":
        beside = (source.with_suffix(each) for each in (".prj", ".PRJ"))
        return next((each.read_text("latin-1") or None for each in beside if each.is_file()), None)
    is_text = source.suffix.lower() != ".gpkg"
    content = read_text(source, encoding).strip().encode() if is_text else source.read_bytes()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*non conformant file extension")
        layer = next(i for i, (_, shapes) in enumerate(pyogrio.list_layers(content)) if shapes)
        return pyogrio.read_info(content, layer=layer)["crs"]


def _write(file: Path, layer: str, table: pd.DataFrame, **options: Any) -> None:
    fields = []
    for name, column in table.items():
        if str(name).endswith("publishable"):
            column = column.eq(True)
        is_text = column.dtype.kind not in "fiub"
        fields.append(column.to_numpy(object, na_value=None) if is_text else column.to_numpy())
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        pyogrio.raw.write(
            file,
            field_data=fields,
            fields=list(table),
            layer=layer,
            driver="GPKG",
            # The version that older QGIS and ArcGIS open without complaint.
            dataset_options={"VERSION": "1.2"},
            **{"geometry": None} | options,
        )
