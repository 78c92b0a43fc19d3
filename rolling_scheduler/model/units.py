"""Units of measure for amounts of material."""

# For each dimension, the size of each unit in the first of them.
_SIZES: dict[str, dict[str, float]] = {
    "mass": {"g": 1, "mg": 1e-3, "kg": 1e3, "t": 1e6, "oz": 28.349523125, "lb": 453.59237},
    "length": {"m": 1, "mm": 1e-3, "cm": 1e-2, "dm": 0.1, "km": 1e3, "in": 0.0254, "ft": 0.3048, "yd": 0.9144},
    "area": {"m2": 1, "mm2": 1e-6, "cm2": 1e-4, "dm2": 1e-2, "in2": 0.0254**2, "ft2": 0.3048**2},
    "volume": {"l": 1, "ml": 1e-3, "cl": 1e-2, "dl": 0.1, "hl": 100, "cm3": 1e-3, "m3": 1e3},
    "count": {"pc": 1, "pair": 2, "dozen": 12},
}
_SYNONYMS = {
    "g": "gr gram gramm gramme grm",
    "kg": "kilo kilogram kilogramm kgm",
    "t": "to tonne tne",
    "oz": "ounce",
    "lb": "pound lbr",
    "m": "meter metre mtr lfm",
    "mm": "millimeter millimetre",
    "cm": "centimeter centimetre",
    "in": "inch inche",
    "ft": "foot feet",
    "m2": "sqm qm",
    "ft2": "sqft",
    "l": "liter litre ltr",
    "ml": "milliliter millilitre",
    "m3": "cbm",
    "pc": "piece pce ea each unit no st stk stck stück",
    "pair": "pr paar",
    "dozen": "dz doz",
}
_UNITS = {symbol: (dimension, size) for dimension, sizes in _SIZES.items() for symbol, size in sizes.items()}
_UNITS |= {synonym: _UNITS[symbol] for symbol, synonyms in _SYNONYMS.items() for synonym in synonyms.split()}


def get_conversion_factor(source_unit: str | None, target_unit: str | None) -> float | None:
    """Returns how many `target_unit` one `source_unit` is, 1 if either is None, and None if they do not convert."""
    if source_unit is None or target_unit is None:
        return 1.0
    source_dimension, source_size = _parse_unit(source_unit)
    target_dimension, target_size = _parse_unit(target_unit)
    return source_size / target_size if source_dimension == target_dimension else None


def _parse_unit(unit: str) -> tuple[str, float]:
    """Returns the dimension and the size of `unit`. An unknown unit is a dimension of its own."""
    symbol = unit.casefold().replace("²", "2").replace("³", "3").replace(" ", "").rstrip(".").removesuffix("(s)")
    return _UNITS.get(symbol) or _UNITS.get(symbol.removesuffix("s")) or (f"unit {symbol.removesuffix('s')}", 1.0)
