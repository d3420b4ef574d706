-- The parameters of each projection, whether estimated or set.
--
-- parameter: Lee-Carter: a, b, k, drift and sigma. Targeting: short_term_rate and long_term_rate.
-- year: The year, for a parameter by year.
-- age: The age, for a parameter by age.
-- estimate: Value of the parameter. NULL for a at an age without a single death.

SELECT r.release, r.release_no, r.population, t.sex, r.name AS basis, t.parameter, t.year, t.age, t.estimate
FROM $results AS r
JOIN store.projection_parameters AS t ON t.result_id = r.result_id
