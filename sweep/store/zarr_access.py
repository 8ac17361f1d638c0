"""A handle, as a store that Zarr can use.

It is built on the abstract class: a subclass of Zarr's own stores could gain a way round the handle.
"""

import asyncio
import os
from collections.abc import AsyncIterator, Iterable

from zarr.abc.store import ByteRequest, Store
from zarr.core.buffer import Buffer, BufferPrototype
from zarr.storage import MemoryStore

from .handle import Handle
from .inventory import Inventory
from .root import METADATA
from .schema import STATUS


class Access(Store):
    """Zarr's view of a store, through an open handle on its folder."""

    supports_writes = supports_listing = True
    supports_deletes = False

    def __init__(self, handle: Handle, read_only: bool = False) -> None:
        super().__init__(read_only=read_only)
        self.handle = handle

    def __eq__(self, other: object) -> bool:
        return self is other

    def __str__(self) -> str:
        return str(self.handle.path)

    def content(self, key: str) -> bytes | None:
        return self.handle.root.content if key == METADATA else self.handle.read(key)

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        content = await asyncio.to_thread(self.content, key)
        if content is None:
            return None
        whole = prototype.buffer.from_bytes(content)
        if byte_range is None:
            return whole
        return await MemoryStore({key: whole}).get(key, prototype, byte_range)

    async def get_partial_values(
        self, prototype: BufferPrototype, key_ranges: Iterable[tuple[str, ByteRequest | None]]
    ) -> list[Buffer | None]:
        return [await self.get(key, prototype, byte_range) for key, byte_range in key_ranges]

    async def exists(self, key: str) -> bool:
        return (self.handle.path / key).is_file()

    async def set(self, key: str, value: Buffer) -> None:
        await asyncio.to_thread(self.handle.write, key, value.to_bytes())

    async def delete(self, key: str) -> None:
        raise NotImplementedError("a chunk is replaced, and never deleted")

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        for name in os.listdir(self.handle.path / prefix):
            yield name

    async def list_prefix(self, prefix: str) -> AsyncIterator[str]:
        for path in (self.handle.path / prefix).rglob("*"):
            if path.is_file():
                yield path.relative_to(self.handle.path).as_posix()

    def list(self) -> AsyncIterator[str]:
        return self.list_prefix("")


class Snapshot(Access):
    """The chunks that were finished when the inventory was taken, and no others."""

    def __init__(self, handle: Handle, inventory: Inventory) -> None:
        super().__init__(handle, read_only=True)
        self._inventory = inventory
        # An extension fills up a chunk that has a file already, and its new status must not
        # vouch for values that were read before.
        may_grow = inventory.required if handle.provenance.sample else ()
        self._statuses = {key: handle.read(key) for key in may_grow if key.startswith(f"{STATUS}/")}

    def content(self, key: str) -> bytes | None:
        inventory, content = self._inventory, super().content(key)
        if key not in inventory.required:
            return None if key.partition("/")[0] in inventory.pending else content
        if content is None:
            raise inventory.loss(self, [key])
        return self._statuses.get(key) or content
