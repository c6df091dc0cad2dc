"""Reading a long list a page at a time, by cursor."""

from collections.abc import Sequence
from typing import Annotated, Any, Generic, NamedTuple, TypeVar

import sqlalchemy as sa
from msgspec import Meta

from gridwarden_control.parsing import Strict
from gridwarden_twin.store.database import Row

T = TypeVar("T")
Select = sa.Select[*tuple[Any, ...]]
Label = Annotated[
    str,
    Meta(pattern=r"^[^\x00-\x1f\x7f]{0,160}\Z", description="one line of up to 160 characters"),
]
Limit = Annotated[int, Meta(ge=1, le=1000)]


class Paging(Strict, frozen=True, kw_only=True):
    """For lists in order of number. Follow a page's `next` rather than making `after` up."""

    after: Annotated[int, Meta(ge=0, le=2**62)] = 0
    limit: Limit = 1000

    def newest_first(self, select: Select, number: sa.ColumnElement[int]) -> Select:
        select = select.where(number < self.after) if self.after else select
        return select.order_by(number.desc()).limit(self.limit)

    def oldest_first(self, select: Select, number: sa.ColumnElement[int]) -> Select:
        return select.where(number > self.after).order_by(number).limit(self.limit)


class PagingById(Strict, frozen=True, kw_only=True):
    after: Label = ""
    limit: Limit = 1000

    def in_order(self, select: Select, id: sa.ColumnElement[str]) -> Select:
        return select.where(id > self.after).order_by(id).limit(self.limit)


class Listing(NamedTuple, Generic[T]):
    items: list[T]
    after: int | str | None  # the cursor of the following page


def listing(rows: Sequence[Row], limit: int, cursor: str, items: list[T]) -> Listing[T]:
    """`rows` were asked for with this limit, in the order of their `cursor` column."""
    return Listing(items, None if len(rows) < limit else getattr(rows[-1], cursor))
