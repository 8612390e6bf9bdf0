"""What the tests of floor plans share."""

import shapely

import optdeploy


def load(floor, layers=None, points=((1, 1),), parameters=None, **rest):
    parameters = {"reach": 5, **(parameters or {})}
    given = {"floor": floor, "layers": layers, **rest}
    return optdeploy.load(points, problem="charger-cover", parameters=parameters, **given)


def collection(layers, **members):
    features = [
        {"type": "Feature", "properties": {"type": name}, "geometry": shape.__geo_interface__}
        for name, shapes in layers.items()
        for shape in shapes
    ]
    return {"type": "FeatureCollection", "features": features, **members}


def drawn(layers, **rest):
    """An instance whose layers are named after their roles."""
    return load(collection(layers), {role: role for role in layers}, **rest)


def loss(instance, start, stop):
    segments = instance.floor.segments
    touched = shapely.intersects(shapely.linestrings(segments.ends), shapely.LineString([start, stop]))
    return float(segments.loss[touched].sum())


def said(instance):
    return "\n".join(instance.notes)
