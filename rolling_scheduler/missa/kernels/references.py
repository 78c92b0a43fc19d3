"""Passes named tuples of arrays to kernels by reference.

Numba passes a named tuple by value: every function receives seven machine words for each array in it. With dozens of
tables, that dominates compile time. A class decorated with `by_reference` is unboxed once, where Python calls a kernel,
and is then passed as one pointer. Its fields are read as usual, and it must not be returned or unpacked. Its
one-dimensional arrays take no negative indices, which saves a test on each access.
"""

import operator
import zlib
from typing import Any, TypeVar

from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, lower_builtin, models, register_model, typeof_impl, unbox

T = TypeVar("T", bound=type)


class _TableType(types.Array):  # type: ignore[misc]
    def __init__(self, array_type: Any) -> None:
        super().__init__(array_type.dtype, 1, "C", name=f"Table{zlib.crc32(array_type.name.encode()):x}")

    @property
    def key(self) -> Any:
        return self.name


register_model(_TableType)(models.ArrayModel)


def _lower_unsigned_access(accessor: Any, *value_types: Any) -> None:
    @lower_builtin(accessor, _TableType, types.Integer, *value_types)  # type: ignore[untyped-decorator]
    def access_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        table_type, index_type, *other_types = signature.args
        unsigned = signature.return_type(table_type.copy(), types.uintp, *other_types)
        index = context.cast(builder, arguments[1], index_type, types.intp)
        return context.get_function(accessor, unsigned)(builder, (arguments[0], index, *arguments[2:]))


_lower_unsigned_access(operator.getitem)
_lower_unsigned_access(operator.setitem, types.Any)


class _ReferenceType(types.Type):  # type: ignore[misc]
    def __init__(self, target: Any) -> None:
        self.target = target
        # The name is part of every symbol in the generated code, so it must be short.
        super().__init__(f"{target.instance_class.__name__}{zlib.crc32(target.name.encode()):x}")

    @property
    def key(self) -> Any:
        return self.target


@register_model(_ReferenceType)
class _ReferenceModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, reference_type: Any) -> None:
        super().__init__(manager, reference_type, manager.lookup(reference_type.target).get_value_type().as_pointer())


@infer_getattr
class _FieldTemplate(AttributeTemplate):  # type: ignore[misc]
    key = _ReferenceType

    def generic_resolve(self, reference_type: Any, field_name: str) -> Any:
        field_type = dict(zip(reference_type.target.fields, reference_type.target, strict=True)).get(field_name)
        is_table = isinstance(field_type, types.Array) and (field_type.ndim, field_type.layout) == (1, "C")
        return _TableType(field_type) if is_table else field_type


@lower_getattr_generic(_ReferenceType)  # type: ignore[untyped-decorator]
def _load_field(context: Any, builder: Any, reference_type: Any, pointer: Any, field_name: str) -> Any:
    value = builder.load(cgutils.gep_inbounds(builder, pointer, 0, reference_type.target.fields.index(field_name)))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))  # a tuple is immutable
    return value


@unbox(_ReferenceType)  # type: ignore[untyped-decorator]
def _unbox_reference(reference_type: Any, instance: Any, unboxer: Any) -> Any:
    native = unboxer.unbox(reference_type.target, instance)
    pointer = cgutils.alloca_once_value(unboxer.builder, native.value)
    return NativeValue(pointer, is_error=native.is_error, cleanup=native.cleanup)


def by_reference(tuple_class: T) -> T:
    """Makes kernels receive instances of `tuple_class`, a `NamedTuple`, by reference."""

    def infer_type(instance: Any, context: Any) -> Any:
        field_types = [typeof_impl(field, context) for field in instance]
        return _ReferenceType(types.BaseTuple.from_types(field_types, tuple_class))

    typeof_impl.register(tuple_class)(infer_type)
    return tuple_class
