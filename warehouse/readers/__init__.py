"""Bytes to tidy cells. A format is one module; decoding, labels, numbers and checks are shared."""

from warehouse._datasets import DATASETS
from warehouse.readers import hmd, tidy
from warehouse.readers.checks import check_cells, drop_derived_totals
from warehouse.readers.delivery import Delivery, Hints, refusal
from warehouse.readers.text import decode

__all__ = ["Delivery", "Hints", "read"]


def read(data: bytes, name: str, hints: Hints) -> Delivery:
    """Read a whole file, or raise `InputError`. The format is told from the content."""
    text = decode(data, name)
    if header_line := hmd.find_header(text):
        delivery = hmd.read_hmd(text, header_line, hints)
    elif header := tidy.find_header(text):
        delivery = tidy.read_tidy(text, header, hints)
    else:
        raise refusal(
            name,
            1,
            "no header found; expected the HMD's 'Year Age Female Male Total', "
            "or CSV columns such as population, sex, year, age, deaths",
        )
    for key, cells in delivery.cells.items():
        dataset, cells = DATASETS[key], cells.reset_index(drop=True)
        check_cells(name, dataset, cells)
        delivery.cells[key], warning = drop_derived_totals(dataset, cells)
        delivery.warnings += [warning] if warning else []
    return delivery
