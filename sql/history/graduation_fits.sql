-- One row per graduation, law and window of years.
--
-- on_bound: Whether a parameter is held at a limit, as when rates fall with age.

SELECT r.release, r.release_no, r.population, t.sex, r.name AS graduation, t.law, t.criterion,
    t.year_from, t.year_to, t.age_from, t.age_to, t.converged, t.on_bound, t.deviance, t.parameters, t.observations
FROM $results AS r
JOIN store.graduation_fits AS t ON t.result_id = r.result_id
