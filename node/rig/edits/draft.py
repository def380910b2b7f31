"""A rig's text while it is changed. What is not changed keeps its layout and its comments."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import tomlkit
from tomlkit.container import OutOfOrderTableProxy
from tomlkit.items import AoT, Table, Whitespace

from node.rig.problems import Key


class Draft:
    """Cutting a table out means parsing anew, so a run of cuts is one."""

    def __init__(self, text: str) -> None:
        self._document = tomlkit.parse(text)
        self._cut_from: Key = ()
        self._left: list[Any] = []  # of the tables there
        self._cuts: dict[str, int] = {}  # the lines to cut after each mark

    def text(self) -> str:
        return self._settled().as_string()

    def _settled(self) -> tomlkit.TOMLDocument:
        if self._cuts:
            text = self._document.as_string()
            for mark, lines in self._cuts.items():
                above, _, rest = text.partition(mark)
                text = above + rest.split("\n", lines)[-1]
            self._document, self._cuts = tomlkit.parse(text), {}
        return self._document

    def set(self, key: Key, value: Any) -> None:
        """None removes. Raises whatever tomlkit does for a place that cannot be."""
        path, last = key[:-1], key[-1]
        is_cut = value is None and isinstance(last, int)
        if is_cut and self._cuts and path == self._cut_from:
            self._cut(self._left.pop(int(last)))
            return
        parent: Any = self._settled()
        for part, following in zip(path, key[1:], strict=True):
            if isinstance(part, str) and part not in parent:
                parent[part] = tomlkit.aot() if isinstance(following, int) else tomlkit.table()
            parent = parent[part]
        if is_cut and isinstance(parent, AoT):
            self._cut_from, self._left = path, list(parent)
            self._cut(self._left.pop(int(last)))
        elif value is None and not path and _has_header(parent.get(last)):
            self._cut(parent[last])
            self._settled()
        elif value is None:
            if is_cut or last in parent:
                del parent[last]
        elif last == len(parent):
            parent.append(value)
        elif isinstance(last, int):
            parent[last] = value
        elif isinstance(value, str) and not value.isascii() and isinstance(parent.get(last), str):
            # It would keep 'these quotes', which have no escapes for what a code page lacks.
            parent[last] = tomlkit.string(value)
        elif _is_dotted(parent.get(last)):
            del parent[last]
            self._document = tomlkit.parse(self.text())  # tomlkit still counts it as dotted
            self.set(key, value)
        else:
            # A table with a header would swallow the dotted keys that follow it.
            value = _inline(value) if _is_dotted(parent) else value
            if _has_header(parent) and last not in parent:
                _add_key(parent, last, value)
            else:
                parent[last] = value

    def set_table(self, name: str, has: Mapping[str, Any], wanted: Mapping[str, Any]) -> None:
        """Make a top-level table that `has` these values hold those `wanted`."""
        for key, value in wanted.items():
            if key not in has or repr(has[key]) != repr(value):
                self.set((name, key), _writable(value))
        for key in has.keys() - wanted.keys():
            self.set((name, key), None)

    def reorder(self, key: Key, order: Sequence[int]) -> None:
        """Each table takes along the comments right above it, unless they head the file."""
        (name,) = key
        self._document = tomlkit.parse(self.text().removesuffix("\n") + "\n")
        tables: Any = self._document[str(name)]
        if not isinstance(tables, list) or sorted(order) != list(range(len(tables))):
            raise ValueError(order)
        if not isinstance(tables, AoT):
            for at, table in enumerate([tables[each] for each in order]):
                tables[at] = table
            return
        for table in tables:
            table.trivia.indent += "\0"
        lines = self._document.as_string().split("\n")
        spans = []
        for table, header in zip(
            tables, (at for at, line in enumerate(lines) if "\0" in line), strict=True
        ):
            top = header
            while top and lines[top - 1].lstrip().startswith("#"):
                top -= 1
            spans.append(slice(top or header, header + _line_count(table)))
        blocks = [lines[spans[each]] for each in order]
        for span, block in zip(reversed(spans), reversed(blocks), strict=True):
            lines[span] = block
        self._document = tomlkit.parse("\n".join(lines).replace("\0", ""))

    def _cut(self, table: Table) -> None:
        mark = f"#\0{len(self._cuts)}\n"
        table.trivia.indent += mark
        self._cuts[mark] = _line_count(table)


def _line_count(table: Table) -> int:
    """With its header. For tomlkit, the comments above the next table are this one's too."""
    body = table.as_string().split("\n")
    while body and body[-1].lstrip()[:1] in ("", "#"):
        body.pop()
    return 1 + len(body)


def _has_header(item: object) -> bool:
    return isinstance(item, Table) and not item.is_super_table()


def _is_dotted(item: object) -> bool:
    return isinstance(item, OutOfOrderTableProxy) or (
        isinstance(item, Table) and item.is_super_table()
    )


def _inline(value: Any) -> Any:
    holder = tomlkit.array()
    holder.append(value)
    return holder[0]


def _add_key(table: Table, key: str, value: Any) -> None:
    """tomlkit would put it below the comments that head the next table."""
    body = table.value.body
    end = len(body)
    for at in reversed(range(len(body))):
        if body[at][0] is not None:
            break
        end = at if isinstance(body[at][1], Whitespace) else end
    heading, body[end:] = body[end:], []
    table[key] = value
    body.extend(heading)


def _writable(value: Any) -> Any:
    if isinstance(value, list):
        return [_writable(each) for each in value]
    return float(value) if isinstance(value, Decimal) else value
