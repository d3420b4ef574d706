"""The stages of a refresh, in the order they run. Each is arrays and frames only, with no I/O."""

from warehouse.pipeline.stages import closing, exposures, graduations, life_tables, projections, quality

STAGES = (
    exposures.STAGE,
    quality.STAGE,
    life_tables.STAGE,
    closing.STAGE,
    graduations.STAGE,
    projections.STAGE,
)
