"""The stages of a refresh, in the order they run. Each is arrays and frames only, with no I/O."""

from warehouse.pipeline.stages import (
    closing,
    editions,
    exposures,
    graduations,
    life_tables,
    projections,
    quality,
    un_model,
)

STAGES = tuple(
    module.STAGE
    for module in (exposures, quality, life_tables, closing, graduations, editions, un_model, projections)
)
