-- Deaths as delivered, with totals derived where both sexes are given.
--
-- age: Age last birthday; the first age of a group; NULL if unknown, or if the file gave age at
--   the end of the year.
-- birth_year: Year of birth: with an age it marks a Lexis triangle, and without one a cohort's deaths in
--   the year (the youngest cohort of a group). NULL for a whole square.
-- deaths: Number of deaths; NULL if the file marks it missing.

SELECT release, release_no, population, sex, year, age, age_span, birth_year, deaths, flag
FROM $deaths AS c
