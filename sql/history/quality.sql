-- Measures of data quality, by decade for deaths and rates and by year for the rest.
--
-- age: The age measured, or the first of an open group; NULL for an index over many ages.
-- value: The measure's value.

SELECT r.release, r.release_no, r.population, t.sex, t.subject, t.measure, t.year_from, t.year_to, t.age, t.value
FROM $results AS r
JOIN store.quality AS t ON t.result_id = r.result_id
