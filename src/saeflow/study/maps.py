"""A study's geography, matched to its area codes."""

from dataclasses import replace
from typing import Any

import pandas as pd

from saeflow.core.codes import as_text, with_likely_matches
from saeflow.core.errors import InputError, counted
from saeflow.core.neighbours import neighbour_matrix
from saeflow.core.notice import Notice
from saeflow.core.notices.survey import SpareMapAreas
from saeflow.core.remarks import gathering_remarks, remark
from saeflow.io import geography
from saeflow.study.sources import reading_options
from saeflow.study.spec import Geography, Study

# Shapes are simplified to this share of the map's width, which a page cannot show.
_DETAIL = 1 / 2000


def area_codes(table: pd.DataFrame) -> pd.Index:
    return pd.Index(table.get("parent", table["area"]).unique()).sort_values()


def read_matched(
    study: Study, source: Geography, codes: pd.Index
) -> tuple[geography.Geography, list[Notice]]:
    """The geography without the areas that the data lack, and the warnings about it."""
    with gathering_remarks() as warnings:
        return _matched(study, source, codes), warnings


def _matched(study: Study, source: Geography, codes: pd.Index) -> geography.Geography:
    found = geography.read_geography(
        source.file,
        source.code,
        source.contiguity,
        source.tolerance,
        study.area,
        list(codes),
        **reading_options(study, source),
    )
    known = found.codes
    if found.neighbours is not None:
        listed = (
            as_text([*found.neighbours["area"], *found.neighbours["neighbour"]]).dropna().unique()
        )
        known = listed if known is None else known
        neighbour_matrix(found.neighbours, known)
    assert known is not None
    missing, spare = codes.difference(known), known.difference(codes)
    # In a list of pairs an island is absent too, so that is a fault only beside unknown codes.
    if len(missing) and (found.codes is not None or len(spare)):
        field = f", field '{found.field}'," if found.field else ""
        raise InputError(
            f"{source.file.name}{field} lacks {counted(len(missing), 'area')} of the data: "
            f"{with_likely_matches(missing, spare)}. Correct the codes, or add the areas"
            f"{'' if found.codes is not None else ' (an island as a row with no neighbour)'}."
        )
    if len(spare):
        remark(SpareMapAreas(source=source.file.name, spare=len(spare), areas=list(spare)))
    if found.neighbours is not None:
        links = among(found.neighbours, codes)
        found = replace(found, neighbours=links[links["area"] != links["neighbour"]])
    return found


def among(neighbours: pd.DataFrame, codes: Any) -> pd.DataFrame:
    return neighbours[neighbours["area"].isin(codes) & neighbours["neighbour"].isin(codes)]


def prepare_geography(study: Study, table: pd.DataFrame) -> dict[str, Any]:
    """`neighbours` and `shapes` (as WKB, for drawing) are tables, or None.

    `fields` names each map's field of area codes.
    """
    import shapely

    if study.geography is None:
        return {"neighbours": None, "shapes": None, "fields": {}, "warnings": []}
    found, warnings = read_matched(study, study.geography, area_codes(table))
    shapes, fields = found.shapes, {study.geography.file.name: found.field}
    if study.geography.map is not None:
        drawn, more = read_matched(study, Geography(file=study.geography.map), area_codes(table))
        shapes, warnings = drawn.shapes, warnings + more
        fields[study.geography.map.name] = drawn.field
        if shapes is None:
            raise InputError(f"{study.geography.map.name} has no boundaries or points to draw.")
    if shapes is not None:
        shapes = shapes[shapes.index.isin(area_codes(table))]
        left, bottom, right, top = shapely.total_bounds(shapes.to_numpy())
        simple = shapely.simplify(shapes.to_numpy(), _DETAIL * max(right - left, top - bottom))
        shapes = pd.DataFrame({"area": shapes.index, "shape": shapely.to_wkb(simple)})
    fields = {name: field for name, field in fields.items() if field}
    return {
        "neighbours": found.neighbours,
        "shapes": shapes,
        "fields": fields,
        "warnings": warnings,
    }
