"""Materials: their stock, their receipts, and the components that routes take."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from fractions import Fraction

from flowmend.sheets.cells.numbers import step_key, step_numbers
from flowmend.sheets.files.grid import loose, some
from flowmend.sheets.recognise import Row, Tables, each_row
from flowmend.sheets.shop.plant import Plant
from flowmend.sheets.shop.routes import Route, Step, in_order


def read_materials(tables: Tables, plant: Plant) -> None:
    had = set(plant.materials)

    def add_stock(row: Row) -> None:
        """In a patch a stock is a new count, so none is sent that the row does not give."""
        plant.say("materials", plant.once("materials", row, "material"), row, **row.given(stock=row.amount))

    def add_receipt(row: Row) -> None:
        material, name = _name(row, "material", plant), row.text("receipt")
        receipts = plant.say("materials", material, row).setdefault("receipts", [])
        if any(each["id"] == name for each in receipts):
            raise row.error("receipt", f"is listed twice for {material!r}; give each delivery its own name")
        # A shop is read back without the receipts that are due by now, and only it can tell whether it had this one.
        is_new = material not in had
        receipt = {"time": row.instant("arrival")} if row.has("arrival") or is_new else {}
        receipt |= {"quantity": row.amount("quantity")} if row.has("quantity") or is_new else {}
        receipts.append({"id": name} | ({"remove": True} if row.clears("quantity") else receipt))

    each_row(tables["stock"], add_stock)
    each_row(tables["receipts"], add_receipt)


def _name(row: Row, column: str, plant: Plant) -> str:
    """`Bar` beside `bar` is a slip, which would leave an order without its material or its delivery."""
    known = row.table.once("materials", lambda: {loose(name): name for name in plant.materials})
    return row.text(column) if row.text(column) in plant.materials else row.new_name(column, row.text(column), known)


def components(
    tables: Tables, plant: Plant, owner: Callable[[Row], str | None], *, of_jobs: bool
) -> dict[str, list[Row]]:
    """The rows of each job or product. `owner` gives None for a job that is not to be planned."""
    rows: dict[str, list[Row]] = defaultdict(list)
    unlisted: list[str] = []

    def add(row: Row) -> None:
        if (name := owner(row)) is None:
            row.fate = "passed over for want of its order"
        elif _name(row, "component", plant) in plant.materials:
            rows[name].append(row)
        else:
            row.fate = "passed over as at hand"
            unlisted.append(row.text("component"))

    each_row((table for table in tables["components"] if ("job" in table.columns) == of_jobs), add)
    if unlisted:
        plant.context.warn(f"components with no row of stock or receipts were taken to be at hand: {some(unlisted)}")
    return rows


def add_uses(route: Route, rows: Iterable[Row], pieces: Fraction | None) -> None:
    """Rows for the same step and material add up. `pieces` is None for a product."""
    amounts: dict[tuple[str, str], Fraction] = defaultdict(Fraction)
    for row in rows:
        if step := _step(route, row):
            amounts[step.id, row.text("component")] += _for_one_piece(row, pieces)
    for (name, material), amount in amounts.items():
        rules = route.steps[name].rules
        uses = (rules.get("uses") or {}) | {material: float(amount)}
        route.steps[name].rules = rules | {"uses": {each: n for each, n in uses.items() if n} or None}


def _for_one_piece(row: Row, pieces: Fraction | None) -> Fraction:
    column = "component_quantity" if row.says("component_quantity") else "quantity_per"
    if column == "component_quantity" and pieces is None:
        raise row.error(
            column, f"is for a whole order. If it is for one piece, use {row.columns[column].to('quantity_per')}"
        )
    amount = Fraction() if row.clears(column) else Fraction(str(row.amount(column)))
    return amount / pieces if pieces and column == "component_quantity" else amount


def _step(route: Route, row: Row) -> Step | None:
    """The first, unless the row names another. None if that is over, as a list of open operations leaves it out."""
    steps = [step for step in in_order(route) if step.status != "cancelled"]
    if not (name := row.text("step") if row.has("step") else "").strip("0"):
        return next(iter(steps), None)
    numbers = step_numbers([name, *(each for each in route.steps if each != name)])
    found = next((step for step in route.steps.values() if step_key(step.id) == step_key(name)), None)
    if found is None and not (numbers and not route.is_product and numbers[name] == min(numbers.values())):
        row.one_of("step", route.steps, f"steps of {route.owner}")
    return found
