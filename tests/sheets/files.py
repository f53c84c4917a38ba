"""Small files, made as a spreadsheet would save them."""

import io

import openpyxl
import pytest

import flowmend
from flowmend import sheets

MACHINES = "machine,stage\ncut-1,cut\ncut-2,cut\nweld-1,weld\n"
PLANT = {"stages": "stage\ncut\nweld\n", "machines": MACHINES}
DATED = {"settings": {"origin": "2027-01-04 06:00"}}


def csv_files(**tables):
    return [(f"{name}.csv", text if isinstance(text, bytes) else text.encode()) for name, text in tables.items()]


def workbook(edit=None, **tables):
    """Written by openpyxl, which shares no code with the reader or the template."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in tables.items():
        sheet = book.create_sheet(name)
        for row in [line.split(",") for line in rows.splitlines()] if isinstance(rows, str) else rows:
            sheet.append(row)
    if edit:
        edit(book)
    book.save(file := io.BytesIO())
    return [("shop.xlsx", file.getvalue())]


def read(files, **options):
    return sheets.read_shop(files, sheets.SheetOptions(**options))


def jobs_of(files, **options):
    jobs = read(files, **options).shop.jobs
    return {job.id: job.model_dump(exclude_defaults=True, exclude={"id"}) for job in jobs}


def refusal(files, **options):
    with pytest.raises(flowmend.InputError) as caught:
        read(files, **options)
    return str(caught.value)


def lengths(shop):
    """For each job, its operations in order as `stage minutes`, worked out here from the shop's document."""
    stage_of = {machine.id: machine.stage for machine in shop.machines}

    def minutes(time, machine):
        time = time.get(machine) if isinstance(time, dict) else time
        return float(time[2:-1]) / 60 if isinstance(time, str) else time or 0

    def operations(job):
        if job.times:
            by_stage = {stage_of[machine]: minutes(time, machine) for machine, time in job.times.items()}
            return [(stage.id, by_stage[stage.id]) for stage in shop.stages if stage.id in by_stage]
        steps = job.steps or shop.products[job.product].steps
        firsts = [(step, next(iter(step.times or [None]))) for step in steps]
        return [
            (step.stage or stage_of[m], minutes(step.times or step.time, m) + job.quantity * minutes(step.per_piece, m))
            for step, m in firsts
        ]

    return {job.id: ", ".join(f"{stage} {round(time, 2):g}" for stage, time in operations(job)) for job in shop.jobs}


def routes_of(files, **options):
    return lengths(read(files, **options).shop)
