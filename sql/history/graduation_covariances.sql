-- Covariances of the parameters. Each pair is given once, and each parameter with itself.
--
-- other_parameter: Name of the second parameter.
-- covariance: Their covariance.

SELECT r.release, r.release_no, r.population, t.sex, r.name AS graduation, t.law, t.criterion, t.window_kind,
    t.year_from, t.year_to, t.parametrisation, t.parameter, t.other_parameter, t.covariance
FROM $results AS r
JOIN store.graduation_covariances AS t ON t.result_id = r.result_id
