"""Which sites or vehicles of a table are out of service, by a date or by a status."""

from datetime import date

from maintroute.instances.tables.cells import Cell, as_text, is_blank, key
from maintroute.instances.tables.dates import date_readings, read_dates, unless_never
from maintroute.instances.tables.days import yes_or_no
from maintroute.instances.tables.fields import ACTIVE, AVAILABLE, RETIRED, STATUS
from maintroute.instances.tables.naming import Field, also_unaccented
from maintroute.instances.tables.table import Table

_CLOSED = also_unaccented(
    "retired closed decommissioned removed dismantled uninstalled discontinued terminated "
    "permanentlyclosed closedpermanently notactive deactivated abandoned ended 關閉 已關閉 关闭 "
    "inactive withdrawn scrapped 停用 已停用 撤除 已撤除 拆除 已拆除 除役 退役 報廢 报废 撤站 "
    "廢止 廃止 撤去 폐쇄 철거 baja retirado retirada cerrado cerrada inactivo inactiva desativado "
    "desativada fermé fermée retiré inactif chiuso chiusa dismesso dismessa stillgelegt "
    "geschlossen abgebaut inaktiv gesloten"
)
_OPEN = also_unaccented(
    "active open ok online running operating operational working inservice inuse deployed "
    "installed live normal 正常 使用中 啟用 启用 運作中 运行中 稼働中 운영 alta activo activa "
    "ativo ativa actif attivo attiva aktiv inbetrieb actief"
)
_OFF_THE_ROAD = "unavailable outofservice inrepair repair workshop maintenance broken sold 維修中"
_IS_CLOSED = dict.fromkeys(_CLOSED.split(), True) | dict.fromkeys(_OPEN.split(), False)


class Retirements:
    """What all the columns of retirement and of status say, by row."""

    def __init__(self, table: Table) -> None:
        self.dates: dict[int, date] = {}
        self.closed: dict[int, str] = {}  # a status that says it has retired
        self.unclear: dict[int, str] = {}  # one that is not known
        for _ in table.each_column(RETIRED):
            self._read_dated(table)
        for status in (STATUS, ACTIVE, AVAILABLE):
            for _ in table.each_column(status):
                self._read_status(table, status)

    def gone(self, day: date | None) -> dict[int, str]:
        """Why a row is out of service with no date, or, if a ``day`` is given, by then."""
        undated = {row: why for row, why in self.closed.items() if row not in self.dates}
        return undated | {row: f"since {on}" for row, on in self.dates.items() if day and on <= day}

    def _read_dated(self, table: Table) -> None:
        cells = list(map(unless_never, table.cells(RETIRED)))
        said = {cell: _is_closed(cell, RETIRED) for cell in set(cells) if not is_blank(cell)}
        fits = (closed is not None or date_readings(cell) for cell, closed in said.items())
        if table.is_vague(RETIRED) and said and not any(fits):
            table.release(RETIRED)
            return
        undecided = [cell if said.get(cell) is None else "" for cell in cells]
        for row, day in enumerate(read_dates(table, RETIRED, undecided)):
            if day is not None:
                self.dates.setdefault(row, day)
            elif said.get(cells[row]):
                self.closed[row] = _quoted(table, RETIRED, cells[row])

    def _read_status(self, table: Table, status: Field) -> None:
        cells = table.cells(status)
        said = {cell: _is_closed(cell, status) for cell in set(cells) if not is_blank(cell)}
        if AVAILABLE in table.schema.fields:  # a broken site needs a visit; a broken van makes none
            said |= {cell: True for cell in said if key(cell) in _OFF_THE_ROAD.split()}
        if all(closed is None for closed in said.values()):
            table.release(status)
            return
        for row, cell in enumerate(cells):
            if said.get(cell, False) is not False:
                (self.closed if said[cell] else self.unclear)[row] = _quoted(table, status, cell)


def _is_closed(cell: Cell, column: Field) -> bool | None:
    """What a word says, or a yes or no to the question that its column asks."""
    if column is not STATUS and (answer := yes_or_no(cell)) is not None:
        return answer == (column is RETIRED)
    return _IS_CLOSED.get(key(cell))


def _quoted(table: Table, column: Field, cell: Cell) -> str:
    return f"{table.title(column)}: {as_text(cell)[:40]}"
