"""The decoding codec in the three forms that numcodecs and Zarr 3 load through entry points."""

import asyncio
from dataclasses import dataclass
from typing import Any, NoReturn, Self

import numcodecs  # type: ignore[import-untyped]
from numcodecs.abc import Codec  # type: ignore[import-untyped]
from numcodecs.compat import ensure_bytes, ndarray_copy  # type: ignore[import-untyped]
from zarr.abc.codec import ArrayBytesCodec, BytesBytesCodec
from zarr.core.array_spec import ArraySpec
from zarr.core.buffer import Buffer, NDBuffer
from zarr.registry import register_codec

from jmafast._util.arrays import Array
from jmafast.errors import FormatError, UnsupportedError
from jmafast.virtual._decoding import CODEC_NAME, Configuration, decode

#: Zarr 3 and VirtualiZarr give a numcodecs codec this name.
BYTES_CODEC_NAME = f"numcodecs.{CODEC_NAME}"


def _refuse_to_encode() -> NoReturn:
    raise UnsupportedError(
        f"the codec {CODEC_NAME} only decodes; to write a copy of the values, call "
        "drop_encoding() on the dataset first"
    )


class Numcodec(Codec):  # type: ignore[misc]
    """The codec for Zarr format 2, and so for kerchunk references."""

    codec_id = CODEC_NAME

    def __init__(self, **stored: Any) -> None:
        self.configuration = Configuration.from_json(stored)

    def get_config(self) -> dict[str, Any]:
        return {"id": CODEC_NAME, **self.configuration.to_json()}

    def decode(self, buf: Any, out: Any = None) -> Any:
        return ndarray_copy(decode(ensure_bytes(buf), self.configuration), out)

    def encode(self, buf: Any) -> NoReturn:
        _refuse_to_encode()


@dataclass(frozen=True)
class _ZarrCodec:
    """What the two codecs for Zarr format 3 share."""

    configuration: Configuration
    is_fixed_size = False
    codec_name = ""

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        return cls(Configuration.from_json(data.get("configuration", {})))

    def to_dict(self) -> dict[str, Any]:
        return {"name": self.codec_name, "configuration": self.configuration.to_json()}

    def compute_encoded_size(self, input_byte_length: int, chunk_spec: ArraySpec) -> int:
        raise NotImplementedError("the size of a packed field depends on its values")

    async def _encode_single(self, chunk_data: Any, chunk_spec: ArraySpec) -> NoReturn:
        _refuse_to_encode()

    async def _values(self, chunk: Buffer, spec: ArraySpec) -> Array:
        values = await asyncio.to_thread(decode, chunk.to_bytes(), self.configuration)
        dtype = spec.dtype.to_native_dtype()
        is_one_field = spec.shape == (*[1] * (len(spec.shape) - 2), *values.shape)
        if not is_one_field or dtype.name != values.dtype.name:
            raise FormatError(
                f"the codec {CODEC_NAME} gives one field of {values.shape} {values.dtype.name} "
                f"values, but the array's chunks hold {spec.shape} {dtype.name} values"
            )
        return values


class ArrayCodec(_ZarrCodec, ArrayBytesCodec):
    """The codec as the serializer of an array."""

    codec_name = CODEC_NAME

    async def _decode_single(self, chunk_data: Buffer, chunk_spec: ArraySpec) -> NDBuffer:
        values: Any = (await self._values(chunk_data, chunk_spec)).reshape(chunk_spec.shape)
        return chunk_spec.prototype.nd_buffer.from_ndarray_like(values)


class BytesCodec(_ZarrCodec, BytesBytesCodec):
    """The codec as a compressor, which follows Zarr's little-endian serializer.

    `Parser` uses this form. VirtualiZarr's `to_kerchunk` drops every serializer without a word, and
    the packed octets would then be taken for values.
    """

    codec_name = BYTES_CODEC_NAME

    @property
    def codec_config(self) -> dict[str, Any]:
        """The configuration for numcodecs, which `to_kerchunk` looks for under this name."""
        return {"id": CODEC_NAME, **self.configuration.to_json()}

    async def _decode_single(self, chunk_data: Buffer, chunk_spec: ArraySpec) -> Buffer:
        values = await self._values(chunk_data, chunk_spec)
        return chunk_spec.prototype.buffer.from_array_like(values.reshape(-1).view("B"))


# A checkout that is not installed has no entry points.
numcodecs.register_codec(Numcodec)
register_codec(CODEC_NAME, ArrayCodec)
register_codec(BYTES_CODEC_NAME, BytesCodec)
