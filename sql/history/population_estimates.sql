-- The population on 1 January from which exposures are computed.
--
-- year: The year whose 1 January it is.
-- persons: Number of people.
-- method: From counts: official, ungrouped, interpolated, carried or assumed_births. From deaths:
--   extinct_generations, or the survivors' method, with _constrained if it keeps an official total. Mixed where
--   a total adds up different ones.

SELECT r.release, r.release_no, r.population, t.sex, t.year, t.age, t.age_span, t.persons, t.method,
    t.lower_80, t.upper_80, t.lower_95, t.upper_95
FROM $results AS r
JOIN store.population_estimates AS t ON t.result_id = r.result_id
