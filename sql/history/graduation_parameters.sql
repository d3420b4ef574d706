-- Parameters of the fits that converged, on true ages. Kannisto: mu = g / (1 + g), g = exp(alpha + beta x).
--
-- parameter: Name of the parameter.
-- standard_error: From the information matrix; NULL for a fit on a bound.

SELECT r.release, r.release_no, r.population, t.sex, r.name AS graduation, t.law, t.criterion,
    t.year_from, t.year_to, t.parameter, t.estimate, t.standard_error
FROM $results AS r
JOIN store.graduation_parameters AS t ON t.result_id = r.result_id
