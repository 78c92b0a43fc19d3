"""Writes the workbook that a planner fills in."""

from datetime import date, timedelta

from rolling_scheduler.files.sheets.workbooks import Value, Workbook

# The columns and sheets that a shop may leave empty, each with the hint that its header shows.
_HINTS = {
    "Customer": "Who the order is for.",
    "Parent order": "The order that this one goes into, and that waits for it.",
    "Tools": "What the step holds from the sheet Tools, like Jig.",
    "Transfer quantity": "The next step may begin once so many pieces are done.",
    "Oven space per piece": "How much of the oven's size one piece takes.",
    "Lead days": "How long a supplier takes. Leave the minutes empty.",
    "Work centre": "A name for several machines, which a routing may use.",
    "Stations": "So many equal machines under this name.",
    "Efficiency": "At 80%, its run times are a quarter longer.",
    "Oven size": "It takes several orders together, up to this much.",
    "Outside": "Write yes for a supplier.",
    "Skill": "Who runs it. Empty, it is whoever has the machine's name as a skill, or else nobody.",
    "Setter": "The skill that its setups need.",
    "Attention": "At 50%, one person minds two machines.",
    "Operator": "A row for each person. Leave the sheet empty if people are never the limit.",
    "Skills": "Skills, machines or work centres, like Turning, Setting. A column for each with an x works too.",
    "Away": "Days or ranges, like 2027-03-24 to 2027-03-26.",
    "Type": "Holiday, Maintenance or Overtime.",
    "Date": "A day or a range. With no hours, it is the whole day.",
    "Tool": "A jig, die or fixture that steps have to share.",
    "Component": "What goes into the part. It comes from stock, a purchase or another order.",
    "Stock": "How much there is now.",
    "Purchase order": "Material that is still to come.",
}


def build_template_workbook(today: date, is_full: bool = False) -> bytes:
    """Returns a workbook whose example rows make a plan as they are.

    What a shop may do without is marked and left empty, unless the workbook `is_full`.
    """
    workbook = Workbook()

    def get_date(day_offset: int) -> date:
        return today + timedelta(days=day_offset)

    def add_sheet(
        title: str,
        required: str,
        optional_headers: str,
        rows: list[list[Value]],
        optional_rows: list[list[Value]],
        text_column_count: int,
    ) -> None:
        headers = [header for header in f"{required}, {optional_headers}".split(", ") if header]
        width = required.count(",") + 1 if required else 0
        visible_rows = rows + optional_rows if is_full else [row[:width] for row in rows]
        hints = {index: _HINTS.get(header) for index, header in enumerate(headers) if index >= width}
        workbook.add(title, headers, visible_rows, text_column_count, hints)

    orders: list[list[Value]] = [
        ["00417", "Flange", 20, 1, today, get_date(5), None, "00420"],
        ["00418", "Shaft", 8, 3, today, get_date(3), "North yard"],
        ["00419", "Flange", 50, 1, None, get_date(7), "South yard"],
    ]
    pump: list[list[Value]] = [["00420", "Pump", 20, 1, None, get_date(14), "North yard"]]
    add_sheet("Orders", "Order, Part, Quantity, Priority, Release, Due", "Customer, Parent order", orders, pump, 2)
    routings: list[list[Value]] = [
        ["Flange", 10, "Turn", "Lathe 1 | Lathe 2", None, 6, 20, "steel", None, 10],
        ["Flange", 20, "Drill", "Mill", None, 2.5, 15, "steel", "Jig"],
        ["Shaft", 10, "Turn", "Lathe 1 | Lathe 2", None, "18 | 24", 30, "brass"],
        ["Shaft", 20, "Anneal", "Oven", 180, None, None, None, None, None, 2],
    ]
    pump = [["Pump", 10, "Assemble", "Bench", None, 12], ["Pump", 20, "Plate", "Plater", *[None] * 7, 3]]
    required = "Part, Step, Operation, Machines, Minutes, Minutes per piece, Setup minutes, Family"
    add_sheet("Routings", required, "Tools, Transfer quantity, Oven space per piece, Lead days", routings, pump, 1)
    machines: list[list[Value]] = [
        ["Lathe 1", "Mon-Fri 06:00-14:00, 14:00-22:00", None, 15, "Turning", *[None] * 5, "Setting", "50%"],
        ["Lathe 2", "Mon-Fri 06:00-14:00", None, 15, "Turning", None, "80%", None, None, None, "Setting", "50%"],
        ["Mill", "Mon-Thu 07:00-15:30; Fri 07:00-12:00", *[None] * 7, "Milling"],
        ["Oven", "24/7", *[None] * 5, 40],
    ]
    optional_rows: list[list[Value]] = [
        ["Bench", "Mon-Fri 06:00-14:00", None, None, None, 2],
        ["Plater", *[None] * 7, "yes"],
    ]
    optional_headers = "Work centre, Stations, Efficiency, Oven size, Outside, Skill, Setter, Attention"
    add_sheet("Machines", "Machine, Shifts, Closed, Changeover minutes", optional_headers, machines, optional_rows, 3)
    optional_sheets: dict[str, tuple[str, list[list[Value]]]] = {
        "Calendar": (
            "Machine, Type, Date, From, To",
            [["All", "Holiday", get_date(9)], ["Mill", "Maintenance", get_date(2), "08:00", "12:00"]],
        ),
        "Operators": (
            "Operator, Skills, Shifts, Away",
            [
                ["Early 1", "Turning, Setting", "Mon-Fri 06:00-14:00"],
                ["Early 2", "Milling, Bench", "Mon-Fri 06:00-14:00", get_date(8)],
                ["Late 1", "Turning, Setting, Milling", "Mon-Fri 14:00-22:00"],
            ],
        ),
        "Tools": ("Tool, Count", [["Jig", 1]]),
        "Bill of materials": ("Part, Component, Quantity per piece", [["Flange", "Bar", 0.5], ["Pump", "Seal", 2]]),
        "Stock": ("Material, Stock", [["Bar", 20], ["Seal", 100]]),
        "Purchases": ("Purchase order, Material, Quantity, Expected", [["PO-7", "Bar", 50, get_date(2)]]),
    }
    for title, (headers, rows) in optional_sheets.items():
        add_sheet(title, "", headers, [], rows, 1)
    return workbook.data()
