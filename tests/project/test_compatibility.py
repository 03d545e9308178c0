"""A program written against the released API keeps working.

`openapi/released.json.gz` is the spec as last released. `make release-spec` moves it forward.
"""

import copy
import gzip
import json

import pytest

from tests.needs import ROOT

_FLOORS = ("minimum", "exclusiveMinimum", "minLength", "minItems")
_CEILINGS = ("maximum", "exclusiveMaximum", "maxLength", "maxItems")


def breaks(old_spec, new_spec):
    """What a client of the old spec could trip on: the new one must take what it sends and give what it reads."""
    seen = set()

    def branches(schema, spec):
        if "$ref" in schema:
            return branches(spec["components"]["schemas"][schema["$ref"].rpartition("/")[2]], spec)
        if "anyOf" in schema:
            return {kind: one for part in schema["anyOf"] for kind, one in branches(part, spec).items()}
        return {schema.get("type"): schema}

    def compare(old, new, place, sent):
        if "$ref" in old and old["$ref"] != new.get("$ref"):
            yield f"{place}: its type is renamed"
        if sent and old.get("default") is not None and old["default"] != new.get("default"):
            yield f"{place}: its default has changed"
        olds, news = branches(old, old_spec), branches(new, new_spec)
        if set(olds) - set(news) if sent else set(news) - set(olds):
            yield f"{place}: its type has changed"
        for kind in set(olds) & set(news):
            if (key := (id(olds[kind]), sent)) not in seen:
                seen.add(key)
                yield from compare_one(olds[kind], news[kind], place, sent)

    def compare_one(old, new, place, sent):
        narrow, wide = (old, new) if sent else (new, old)
        if "enum" in wide and not set(narrow.get("enum", [None])) <= set(wide["enum"]):
            yield f"{place}: its choices have changed"
        if set(wide.get("required", ())) - set(narrow.get("required", ())):
            yield f"{place}: its required fields have changed"
        if sent and (
            any(key in new and new[key] > old.get(key, float("-inf")) for key in _FLOORS)
            or any(key in new and new[key] < old.get(key, float("inf")) for key in _CEILINGS)
            or new.get("pattern") not in (None, old.get("pattern"))
        ):
            yield f"{place}: it takes less"
        for name, field in old.get("properties", {}).items():
            if name in new.get("properties", {}):
                yield from compare(field, new["properties"][name], f"{place}.{name}", sent)
            else:
                yield f"{place}.{name}: it is gone"
        if "items" in old:
            yield from compare(old["items"], new.get("items", {}), f"{place}[]", sent)

    def parts(operation):
        """Each schema of an operation, with whether the client sends it and must."""
        found = {
            f"{p['in']} {p['name']}": (p["schema"], True, p.get("required")) for p in operation.get("parameters", ())
        }
        bodies = {"body": operation.get("requestBody", {}), **operation["responses"]}
        for name, body in bodies.items():
            for media, content in body.get("content", {}).items():
                found[f"{name} {media}"] = (content.get("schema", {}), name == "body", False)
        return found

    for path, operations in old_spec["paths"].items():
        for method, old in operations.items():
            new, place = new_spec["paths"].get(path, {}).get(method), f"{method} {path}"
            if new is None or any(new.get(key) != old.get(key) for key in ("operationId", "tags", "security")):
                yield f"{place}: it is gone, renamed or needs another scope"
                continue
            olds, news = parts(old), parts(new)
            yield from (f"{place} {name}: it is gone" for name in olds if name not in news)
            for name, (schema, sent, required) in news.items():
                if required and not olds.get(name, (None, None, False))[2]:
                    yield f"{place} {name}: it is now required"
                if name in olds:
                    yield from compare(olds[name][0], schema, f"{place} {name}", sent)


CURRENT = json.loads((ROOT / "openapi/openapi.json").read_text())


def test_the_spec_breaks_no_client_of_the_released_one():
    released = json.loads(gzip.decompress((ROOT / "openapi/released.json.gz").read_bytes()))
    assert list(breaks(released, CURRENT)) == []


@pytest.mark.parametrize(
    ("edit", "is_break"),
    [
        (lambda paths, types: paths.pop("/v1/limits"), True),
        (lambda paths, types: paths["/v1/jobs"]["get"]["parameters"][0].update(required=True), True),
        (lambda paths, types: types["Limit"]["properties"].pop("n_min"), True),
        (lambda paths, types: types["Limit"]["properties"]["limit"].update(type="string"), True),
        (lambda paths, types: types["Job"]["properties"]["status"]["enum"].append("paused"), True),
        (lambda paths, types: types["Prior"]["properties"]["distribution"]["enum"].pop(), True),
        (lambda paths, types: types["Mortality"]["required"].append("cv"), True),
        (lambda paths, types: types["Mortality"]["properties"]["year"].update(minimum=1900), True),
        (lambda paths, types: types["LogisticModel"]["properties"]["timing"].update(default="end_of_year"), True),
        (lambda paths, types: types["Limit"]["properties"].update(extra={"type": "string"}), False),
        (lambda paths, types: types["Mortality"]["properties"]["year"].update(maximum=99_999), False),
    ],
)
def test_the_check_tells_a_break_from_an_addition(edit, is_break):
    changed = copy.deepcopy(CURRENT)
    edit(changed["paths"], changed["components"]["schemas"])
    assert bool(list(breaks(CURRENT, changed))) is is_break
