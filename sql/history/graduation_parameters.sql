-- Parameters of the fits that converged, on true ages. For a whole table they are those of its old-age law.
--
-- estimate: Value of the parameter. rho is minus infinity where the curve has no plateau.
-- standard_error: From the information matrix; NULL where the data say nothing about the parameter.

SELECT r.release, r.release_no, r.population, t.sex, r.name AS graduation, t.law, t.criterion, t.window_kind,
    t.year_from, t.year_to, t.parametrisation, t.parameter, t.estimate, t.standard_error
FROM $results AS r
JOIN store.graduation_parameters AS t ON t.result_id = r.result_id
