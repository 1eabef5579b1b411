"""Specs, which the OpenAPI document leaves open, from the schema that each type shows."""

from hypothesis import strategies as st

SCALARS = st.none() | st.booleans() | st.integers(-(2**63), 2**63 - 1) | st.text(max_size=20)
JUNK = st.recursive(
    SCALARS | st.floats(allow_nan=False, allow_infinity=False),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=5), inner),
    max_leaves=4,
)
PLAIN = {
    "Boolean": st.booleans(),
    "Integer": st.integers(0, 3) | st.integers(-1, 2**31),
    "Number": st.floats(0, 1) | st.integers(-1, 200),
    "String": st.just("drain") | st.text(max_size=20),
    "Map": st.dictionaries(st.text(max_size=5), JUNK, max_size=2),
}


def specs(shown):
    name, _, version = shown["name"].rpartition("-")
    fixed = {"type": st.just(name), "version": st.just(version)}
    return st.fixed_dictionaries(fixed | {"properties": _map(shown["schema"])})


def _map(schema):
    return st.fixed_dictionaries(
        {name: _value(each) for name, each in schema.items() if each["required"]},
        optional={name: _value(each) for name, each in schema.items() if not each["required"]},
    )


def _value(described):
    """Nearly always of the right type, since the first wrong value ends a spec's way."""
    if "constraints" in described:
        right = st.sampled_from(described["constraints"][0]["constraint"])
    elif described["type"] == "List":
        right = st.lists(_value(described["schema"]["*"]), min_size=1, max_size=2)
    elif "schema" in described:
        right = _map(described["schema"])
    else:
        right = PLAIN[described["type"]]
    return st.sampled_from([right] * 11 + [JUNK]).flatmap(lambda chosen: chosen)
