"""The stage that fits a law of mortality to each window of years."""

from typing import Any

import numpy as np

from warehouse.demography import fit_kannisto
from warehouse.pipeline.findings import Finding, by_year
from warehouse.pipeline.method_settings import Graduation
from warehouse.pipeline.stages.stage import EVERY_SEX, Frames, Labels, Output, Stage
from warehouse.pipeline.stages.surfaces import observed_counts, pooled, year_axis


def compute(settings: Graduation, frames: Frames, output: Output) -> None:
    if frames["exposures"].empty:
        return
    years = year_axis(frames["exposures"]["year"])
    ages = np.arange(settings.ages[0], settings.ages[1] + 1)
    deaths, exposure = (values[..., ages] for values in observed_counts(frames["exposures"], years))
    has_year = ~np.isnan(deaths + exposure).all((0, 2))
    if not has_year.any():
        output.findings.append(
            Finding("empty_graduation", "warning", f"There are no rates at ages {ages[0]}-{ages[-1]}.")
        )
        return
    windows = np.array(settings.windows) if settings.windows else np.stack([years, years], axis=1)
    if settings.windows:
        inside = (years >= windows[:, :1]) & (years <= windows[:, 1:])
        deaths, exposure = np.stack(
            [pooled(deaths[:, within], exposure[:, within]) for within in inside], axis=2
        )
        for (first, last), found in zip(windows, (inside & has_year).sum(1), strict=True):
            if found <= last - first:
                message = f"The window {first}-{last} has data for {found} of its {last - first + 1} years."
                output.findings.append(
                    Finding("incomplete_window", "warning", message, year=int(first), value=found)
                )

    fit = fit_kannisto(deaths, exposure, ages)
    used, converged = (exposure > 0) & ~np.isnan(deaths), fit.converged[..., None]
    key: dict[str, Any] = {
        "sex": EVERY_SEX,
        "law": "kannisto",
        "criterion": settings.criterion,
        "year_from": windows[:, :1],
        "year_to": windows[:, 1:],
    }
    output.add(
        "graduation_fits",
        used.any(-1, keepdims=True),
        **key,
        age_from=ages[used.argmax(-1, keepdims=True)],
        age_to=ages[::-1][used[..., ::-1].argmax(-1, keepdims=True)],
        converged=converged,
        on_bound=fit.on_bound[..., None],
        deviance=fit.deviance[..., None],
        parameters=2,
        observations=fit.observations[..., None],
    )
    output.add(
        "graduation_parameters",
        converged.repeat(2, axis=-1),
        **key,
        parameter=Labels(("alpha", "beta"), np.arange(2)),
        estimate=np.stack([fit.alpha, fit.beta], axis=-1),
        standard_error=np.sqrt(np.abs(np.diagonal(fit.covariance, axis1=-2, axis2=-1))),
    )
    output.add(
        "graduated_rates",
        converged.repeat(len(ages), axis=-1),
        **key,
        age=ages,
        mx=fit.mx(ages),
        mx_standard_error=fit.mx_standard_error(ages),
        qx=fit.qx(ages),
        qx_standard_error=fit.qx_standard_error(ages),
    )
    message = "The Kannisto fits from {years} did not converge; they have too few deaths or ages."
    output.findings += by_year(
        "fit_not_converged", "warning", message, windows[:, 0], used.any(-1) & ~fit.converged
    )


STAGE = Stage("graduations", 1, compute, after=("exposures",))
