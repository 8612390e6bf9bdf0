def each(instance):
    return {"chargers": [{"x": x, "y": y} for x, y in instance.points.xy.tolist()]}


def search(instance, run):
    run.prove(len(instance.points))
    return each(instance)


def scaled(instance):
    costs = instance.data["costs"]
    costs /= costs.max()
    return {"columns": list(range(1, len(costs) + 1))}
