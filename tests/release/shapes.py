"""Describes a response by its keys and the types of their values, which client code depends on."""

# A typed client reads these as integers. Any other number may be written with or without a fraction.
INTEGER_KEYS = {"version", "plan_version", "step", "steps", "steps_done", "total", "waits_for_step", "due_soon", "pick"}
_TYPES = {dict: "object", list: "array", str: "string", bool: "boolean", int: "number", float: "number"}


def compute_shape(*values):
    """Returns the JSON types that occur at each path in any of the values, like {"$.jobs[].id": "string"}."""
    types_by_path = {}

    def visit(value, path):
        is_count = type(value) is int and path.rpartition(".")[2] in INTEGER_KEYS
        kind = next((name for kind, name in _TYPES.items() if isinstance(value, kind)), "null")
        types_by_path.setdefault(path, set()).add("integer" if is_count else kind)
        if isinstance(value, dict):
            for key, child in value.items():
                visit(child, f"{path}.{key}")
        elif isinstance(value, list):
            for child in value:
                visit(child, f"{path}[]")

    for value in values:
        visit(value, "$")
    return {path: " or ".join(sorted(kinds)) for path, kinds in sorted(types_by_path.items())}


def find_shape_changes(expected, actual):
    """Lists the paths of the shape `expected` that `actual` lacks or gives another type. New paths are allowed.

    A job's `blocked` has always been null or a string, by whether the plan already reflects its hold.
    """
    return [
        f"{path} was {kinds}, and is {actual.get(path, 'missing')}"
        for path, kinds in expected.items()
        if actual.get(path) != kinds and not (path == "$.blocked" and {kinds, actual.get(path)} == {"null", "string"})
    ]


def restrict_to_keys(expected, actual):
    """Returns `actual` without the keys that `expected` lacks, so that the two can be compared for equality."""
    if isinstance(expected, dict) and isinstance(actual, dict):
        return {key: restrict_to_keys(expected[key], actual[key]) for key in expected if key in actual}
    if isinstance(expected, list) and isinstance(actual, list) and len(expected) == len(actual):
        return [restrict_to_keys(*pair) for pair in zip(expected, actual, strict=True)]
    return actual
