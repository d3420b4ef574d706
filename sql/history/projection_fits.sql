-- What each projection was built on. The measures of fit are NULL for a model without a likelihood.
--
-- model: The model that the settings name.
-- deviance: Poisson deviance, or binomial for cbd and m7.
-- base_year: The year from whose rates the projection starts.

SELECT r.release, r.release_no, r.population, t.sex, r.name AS basis, t.model, t.year_from, t.year_to,
    t.age_from, t.age_to, t.base_year, t.converged, t.deviance, t.parameters, t.observations
FROM $results AS r
JOIN store.projection_fits AS t ON t.result_id = r.result_id
