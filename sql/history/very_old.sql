-- The population aged 90, 100 and 105 and over, on 1 January.
--
-- year: The year whose 1 January it is.
-- age: 90, 100 or 105, and over.
-- persons: Number of people.
-- method: The method of the youngest age in the group; see population_estimates.

SELECT r.release, r.release_no, r.population, t.sex, t.year, t.age, t.persons, t.method,
    t.lower_80, t.upper_80, t.lower_95, t.upper_95
FROM $results AS r
JOIN store.very_old AS t ON t.result_id = r.result_id
