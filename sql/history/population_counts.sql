-- Population counts as delivered, with totals derived where both sexes are given.
--
-- reference_date: The day counted. At a change of territory, 31 December holds the old territory
--   and 1 January the new.
-- kind: census or estimate.
-- age: Age last birthday; the first age of a group; NULL if unknown.
-- persons: Number of people; NULL if the file marks it missing.
-- flag: Status flag from the file, or territory_before and territory_after.

SELECT release, release_no, population, sex, reference_date, kind, age, age_span, persons, flag
FROM $population_counts AS c
