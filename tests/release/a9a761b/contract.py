"""Compares two OpenAPI documents as a client that was generated from the older one would."""

API_PREFIXES = "/api/", "/healthz", "/readyz", "/metrics"  # the routes under /pages serve only the daemon's own pages


def _resolve(schema, document):
    """Yields the alternatives of `schema`, with references followed."""
    if "$ref" in schema:
        yield from _resolve(document["components"]["schemas"][schema["$ref"].rpartition("/")[2]], document)
    elif alternatives := schema.get("anyOf") or schema.get("oneOf") or schema.get("allOf"):
        for alternative in alternatives:
            yield from _resolve(alternative, document)
    else:
        yield schema


def _list_facts(schema, document, path, is_response):
    """Yields a line for each key, type and enum value in `schema`, and for each key that a client may rely on.

    That is a key which a response always has, or which a request may omit.
    """
    for variant in _resolve(schema, document):
        if "type" in variant and not (is_response and variant["type"] == "null"):
            yield f"{path} can be {variant['type']}"
        for value in variant.get("enum", [variant["const"]] if "const" in variant else []):
            yield f"{path} can be {value!r}"
        for key, child in variant.get("properties", {}).items():
            yield f"{path}.{key} exists"
            if (key in variant.get("required", ())) == is_response:
                yield f"{path}.{key} is {'required' if is_response else 'optional'}"
            yield from _list_facts(child, document, f"{path}.{key}", is_response)
        children = {"[]": variant.get("items"), ".*": variant.get("additionalProperties")}
        children |= {f"[{index}]": child for index, child in enumerate(variant.get("prefixItems", ()))}
        for suffix, child in children.items():
            if isinstance(child, dict):
                yield from _list_facts(child, document, path + suffix, is_response)


def list_contract(document):
    """Returns the facts that `document` states about each route. A later release may add facts, but remove none."""
    contract = {}
    for route, methods in document["paths"].items():
        for method, operation in methods.items() if route.startswith(API_PREFIXES) else ():
            facts = contract[f"{method.upper()} {route}"] = set()
            for parameter in operation.get("parameters", ()):
                name = f"{parameter['in']} parameter {parameter['name']}"
                facts.add(f"{name} is {'required' if parameter.get('required') else 'optional'}")
                facts.update(_list_facts(parameter["schema"], document, name, False))
            for status, body in (operation["responses"] | {"request": operation.get("requestBody", {})}).items():
                for media_type, content in body.get("content", {}).items():
                    name = f"{status} {media_type}"
                    facts.add(name)
                    facts.update(_list_facts(content.get("schema", {}), document, f"{name} $", status != "request"))
    return contract


def remove_prose(node):
    """Returns an OpenAPI document without its titles and descriptions. A property with such a name stays."""
    if isinstance(node, list):
        return [remove_prose(item) for item in node]
    if not isinstance(node, dict):
        return node
    prose_keys = {key for key in ("title", "description", "summary", "operationId") if isinstance(node.get(key), str)}
    return {key: remove_prose(value) for key, value in node.items() if key not in prose_keys}


def remove_closed_sets(node):
    """Returns an OpenAPI document that also admits new keys and new enum values, which a later release may add."""
    if isinstance(node, list):
        return [remove_closed_sets(item) for item in node]
    if not isinstance(node, dict):
        return node
    return {
        key: remove_closed_sets(value)
        for key, value in node.items()
        if not (key == "enum" or (key == "additionalProperties" and value is False))
    }
