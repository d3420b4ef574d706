-- The population on 1 January from which exposures are computed.
--
-- year: The year whose 1 January it is.
-- persons: Number of people.
-- method: official, extinct_generations, survivor_ratio_constrained or survivor_ratio; mixed where a
--   total adds up different ones.

SELECT r.release, r.release_no, r.population, t.sex, t.year, t.age, t.age_span, t.persons, t.method
FROM $results AS r
JOIN store.population_estimates AS t ON t.result_id = r.result_id
